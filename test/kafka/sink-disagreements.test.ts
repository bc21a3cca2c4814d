import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Link } from '../../src/kafka/link.ts';
import { type BatchSinkPlan, DestinationChanged, type OutboxBatch } from '../../src/plan/sink.ts';
import { ownerName } from '../../src/sinks/writer-name.ts';
import type { Value } from '../../src/values/value.ts';
import { check, counting, counts, DrivenSink } from '../sinks/harness.ts';
import { latestByKey } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, Outside } from './outside.ts';
import { topicsOn } from './reader.ts';

describe.skipIf(!kafkaBrokers)('what the topic sink says of its topic', () => {
  const outside = new Outside(kafkaBrokers);

  /** One folder's sink. Each `open` is a start of weir, in a process of its own. */
  function sinkOf(name: string, topic: string, mode: 'append' | 'table', memo: Value = null) {
    const options = { topic, mode, partitions: 1 };
    const { context } = new DrivenSink(options, counting);
    context.memo = memo;
    const open = async () => {
      context.topics = topicsOn(kafkaBrokers, {}, name);
      const writer = await (check(options, counting).plan as BatchSinkPlan).open(context);
      onTestFinished(() => writer.close());
      const write = async (number: number, keys: string[], more: Partial<OutboxBatch> = {}) => {
        const batch = {
          number,
          batch: number,
          clear: false,
          removed: [],
          rows: keys.map((key) => [key, number]),
          ...more,
        };
        const receipt = await writer.write({ columns: counts, first: number, last: number, batches: [batch] });
        context.memo = structuredClone(receipt.memo ?? null);
      };
      return { write, inspect: async () => writer.inspect?.(), claim: async () => writer.claim?.() };
    };
    return { context, open };
  }

  const tableIn = async (topic: string) =>
    [...(await latestByKey(`${kafkaBrokers}`, topic))]
      .flatMap(([key, value]) => (value ? [`${key}=${JSON.parse(value).count}`] : []))
      .sort();

  test("a new owner fences the old one's open transaction, and its fill removes the old keys", async () => {
    const [name, topic] = [freshName(), freshName()];
    const [first, second] = [sinkOf(name, topic, 'table'), sinkOf(name, topic, 'table')];
    const old = await first.open();
    await old.claim();
    await old.write(1, ['both', 'old'], { clear: true });

    const { call } = Link.prototype;
    let release: (() => void) | undefined;
    const spy = vi.spyOn(Link.prototype, 'call').mockImplementation(async function (this: Link, doing, request) {
      if (doing.startsWith('commit') && !release) await new Promise<void>((resolve) => (release = resolve));
      return call.call(this, doing, request);
    });
    onTestFinished(() => spy.mockRestore());
    const late = old.write(2, ['late']).catch((error) => error);
    await eventually('the commit', () => release);

    const heir = await second.open();
    expect(await heir.inspect()).toEqual({ last: 0, owner: ownerName(first.context) });
    await heir.claim();
    release?.();
    expect(await late).toBeInstanceOf(DestinationChanged);
    // After a crash at this point, it must still know that the topic holds another's keys.
    const restarted = await second.open();
    expect(await restarted.inspect()).toEqual({ last: 0 });
    await restarted.write(5, ['both', 'new'], { clear: true });
    expect(await tableIn(topic)).toEqual(['both=5', 'new=5']);
    expect(await (await first.open()).inspect()).toEqual({ last: 1, owner: ownerName(second.context) });
  });

  test("a copy of the folder sees the other's marker, and its write is refused", async () => {
    const sink = sinkOf(freshName(), freshName(), 'append');
    const [one, copy] = [await sink.open(), await sink.open()];
    await copy.write(1_000_000_007, ['a']);
    expect(await one.inspect()).toEqual({ last: 1_000_000_007 });
    await expect(one.write(1, ['b'])).rejects.toMatchObject({ wroteNothing: true });
  });

  test.each(['append', 'table'] as const)(
    'in %s mode, finds its topic emptied, made again or deleted',
    async (mode) => {
      const topic = freshName();
      const writer = await sinkOf(freshName(), topic, mode).open();
      await writer.claim();
      await writer.write(1, ['a', 'b'], { clear: mode === 'table' });
      await outside.trim(topic, 2);
      const trimmed = mode === 'table' ? { lost: expect.stringContaining('records were deleted') } : {};
      expect(await writer.inspect()).toEqual({ last: 1, ...trimmed });
      await writer.claim();
      expect(await writer.inspect()).toEqual({ last: 1 });

      await outside.recreate(topic);
      await outside.send(topic, ['a', 'b', 'c', 'd']);
      await expect(writer.write(2, ['c'])).rejects.toThrow(DestinationChanged);
      expect(await writer.inspect()).toEqual({ last: 1, lost: `topic ${topic} was deleted and created again` });
      await outside.admin((admin) => admin.deleteTopics({ topics: [topic] }));
      await eventually('the loss', async () => (await writer.inspect())?.lost === `topic ${topic} was deleted`);
      await writer.claim();
      await writer.write(2, ['c']);
      expect([await writer.inspect(), await tableIn(topic)]).toEqual([{ last: 2 }, ['c=2']]);
    },
  );

  test('retention that reaches only an earlier fill is no loss, and a log that is cut back is', async () => {
    const topic = freshName();
    const sink = sinkOf(freshName(), topic, 'table');
    const writer = await sink.open();
    await writer.claim();
    await writer.write(1, ['a', 'b'], { clear: true });
    await writer.write(2, ['a', 'b'], { clear: true });
    await outside.trim(topic, 3);
    expect(await writer.inspect()).toEqual({ last: 2 });
    sink.context.memo = { ...(sink.context.memo as object), ends: [50] };
    expect((await (await sink.open()).inspect())?.lost).toMatch(/cut back in partition 0, from offset 50 to 6/);
  });

  test('does not take a lost marker for lost rows, and reads the memo of the first release', async () => {
    const [name, topic] = [freshName(), freshName()];
    await outside.send(await outside.create(1, {}, topic), [{ key: 'stale', value: '{"count":0}' }]);
    const sink = sinkOf(name, topic, 'table', true);
    const writer = await sink.open();
    await writer.claim();
    await writer.write(3, ['a'], { clear: true });
    expect(await tableIn(topic)).toEqual(['a=3']);
    await outside.admin((admin) => admin.deleteTopics({ topics: [`${name}.sink-markers`] }));
    await eventually('the markers to go', async () => !(await outside.exists(`${name}.sink-markers`)));
    expect(await (await sink.open()).inspect()).toEqual({});
  });
});

import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { blocksOf } from '../../src/formats/message-block.ts';
import type { Message } from '../../src/formats/records.ts';
import { encodeBatch } from '../../src/kafka/batch-encoder.ts';
import { BatchWalker, maxUnpackedBatchBytes, stretchOf } from '../../src/kafka/batch-walker.ts';
import type { Codec } from '../../src/kafka/codecs/codec.ts';
import { loadCodec } from '../../src/kafka/codecs/codecs.ts';
import { compressions } from '../../src/plan/topics.ts';
import { Failure } from '../../src/system/failure.ts';
import { numbered } from './outside.ts';
import { listed, type Seen } from './reader.ts';

const codecs = await Promise.all(compressions.map((_, number) => loadCodec(number)));
const stamp = { producerId: 1n, producerEpoch: 0, firstSequence: 0, transactional: false, timeMs: 1000 };
const keyless = (values: string[]) => values.map((value) => ({ key: null, value }));

function batchOf(messages: Message[], baseOffset: number, number = 0): Buffer {
  const codec = codecs[number];
  const { batch } = encodeBatch(blocksOf(messages), 0, Number.POSITIVE_INFINITY, stamp, codec && { number, codec });
  batch.writeBigInt64BE(BigInt(baseOffset));
  return batch;
}

/** Makes the length and the checksum true again. */
function sealed(batch: Buffer): Buffer {
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

async function walk(batches: Buffer, from = 0, until = Number.POSITIVE_INFINITY) {
  const found = { records: [] as Seen[], faults: [] as string[], nexts: [] as number[] };
  for await (const { records, next } of new BatchWalker().walk(
    stretchOf({ batches, aborted: [] }, from, until, 'it'),
  )) {
    const seen = listed(records);
    expect(records.spans.subarray(0, records.count * 4).every((at) => at <= records.bytes.length)).toBe(true);
    expect(seen.every(({ offset }) => offset >= (found.nexts.at(-1) ?? from) && offset < next)).toBe(true);
    found.records = found.records.concat(seen);
    for (const { reason, message } of records.faults?.values() ?? []) found.faults.push(`${reason}: ${message}`);
    found.nexts.push(next);
  }
  return found;
}

const part = fc.option(fc.tuple(fc.string(), fc.nat(40)).map(([text, times]) => text.repeat(times)));
const anyBatch = fc.tuple(fc.array(fc.record({ key: part, value: part }), { minLength: 1 }), fc.nat(4));

describe('walking record batches', () => {
  test('gives the wanted records of the whole batches, for any codecs, gaps, range and cut', async () => {
    const logs = fc.array(fc.tuple(anyBatch, fc.nat(3)));
    const property = fc.asyncProperty(logs, fc.nat(40), fc.nat(80), fc.nat(300), async (log, skip, span, cut) => {
      let offset = 2 ** 32 - 20;
      const [from, until] = [offset + skip, offset + skip + span];
      const batches = log.map(([[messages, codec], gap]) => {
        offset += gap;
        const bytes = batchOf(messages, offset, codec);
        return { bytes, records: messages.map((message) => ({ ...message, offset: offset++, timeMs: 1000 })) };
      });
      const bytes = Buffer.concat(batches.map((batch) => batch.bytes));
      const kept = Math.max(0, bytes.length - cut);
      let size = 0;
      const whole = batches.filter((batch) => {
        size += batch.bytes.length;
        return size <= kept;
      });
      const wanted = whole
        .flatMap(({ records }) => records)
        .filter((each) => each.offset >= from && each.offset < until);
      expect((await walk(bytes.subarray(0, kept), from, until)).records).toEqual(wanted);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('notices any changed byte under the checksum', async () => {
    const batch = batchOf(keyless(numbered(5)), 7);
    for (let at = 17; at < batch.length; at++) {
      const damaged = Buffer.from(batch);
      damaged[at] ^= 1;
      await expect(walk(damaged)).rejects.toThrow(/offset 7 of it fails its checksum/);
    }
  });

  test('stays in bounds and goes on, whatever a batch with a true checksum holds', async () => {
    const changes = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constant(255))), { minLength: 1 });
    let refused = 0;
    const property = fc.asyncProperty(anyBatch, changes, async ([messages, codec], edits) => {
      const batch = batchOf(messages, 0, codec);
      for (const [at, byte] of edits) batch[57 + (at % (batch.length - 57))] = byte;
      const { records, faults } = await walk(Buffer.concat([sealed(batch), batchOf(keyless(['last']), 99)]));
      expect(records.at(-1)).toMatchObject({ offset: 99, value: 'last' });
      refused += faults.length;
    });
    await fc.assert(property, { seed: 2, numRuns: 2000 });
    expect(refused).toBeGreaterThan(500);
  });

  test('refuses noise with a message of its own', async () => {
    const property = fc.asyncProperty(
      fc.uint8Array({ minLength: 80, maxLength: 200 }),
      fc.nat(3),
      async (noise, magic) => {
        const bytes = Buffer.from(noise);
        bytes.writeInt32BE((bytes[0] % 70) - 10, 8);
        bytes[16] = magic;
        await expect(walk(bytes)).rejects.toThrow(/damaged|checksum|Kafka 0\.10/);
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 500 });
  });

  test('names the old message format', async () => {
    const batch = batchOf(keyless(['a']), 0);
    batch[16] = 1;
    await expect(walk(batch)).rejects.toThrow(Failure);
  });

  test('moves past a batch that compaction emptied', async () => {
    const emptied = batchOf(keyless(numbered(5)), 10).subarray(0, 61);
    emptied.writeInt32BE(0, 57);
    expect(await walk(sealed(emptied), 10)).toEqual({ records: [], faults: [], nexts: [15] });
  });

  test('takes a batch of 140,000 records', async () => {
    const { records } = await walk(batchOf(keyless(numbered(140_000)), 0));
    expect([records.length, records.at(-1)?.value]).toEqual([140_000, '139999']);
  });

  test('makes one chunk of many small batches, and several of much unpacked data', async () => {
    const small = numbered(500).map((n) => batchOf(keyless([n.repeat(100)]), +n, +n % 5));
    expect((await walk(Buffer.concat(small))).nexts).toEqual([500]);
    const large = numbered(4).map((n) => batchOf(keyless([n.repeat(3_000_000)]), +n, +n + 1));
    const { nexts, records } = await walk(Buffer.concat(large));
    expect(nexts).toEqual([1, 2, 3, 4]);
    expect(records.every(({ value }, n) => value === `${n}`.repeat(3_000_000))).toBe(true);
  });

  test('rejects a batch that unpacks beyond the limit, and reads the next', async () => {
    const bomb = batchOf([{ key: null, value: Buffer.alloc(maxUnpackedBatchBytes) }], 0, compressions.indexOf('lz4'));
    const { records, faults } = await walk(Buffer.concat([bomb, batchOf(keyless(['next']), 1)]));
    expect(faults).toEqual([expect.stringMatching(/^too_large: .*more than 128 MiB/)]);
    expect(records.map(({ offset }) => offset)).toEqual([0, 1]);
  });
});

test.each(compressions.slice(1))('%s unpacks up to its limit and no further', (name) => {
  const codec = codecs[compressions.indexOf(name)] as Codec;
  const packed = codec.compress(Buffer.alloc(8_000_000, 'abc'));
  expect(codec.decompress(packed, 7_000_000)).toBeNull();
  expect(codec.decompress(packed, 9_000_000)?.length).toBe(8_000_000);
});

test("snappy also reads librdkafka's bare block", () => {
  const literalOfFive = Buffer.from([5, 4 << 2, ...Buffer.from('hello')]);
  expect(`${codecs[compressions.indexOf('snappy')]?.decompress(literalOfFive, 100)}`).toBe('hello');
});

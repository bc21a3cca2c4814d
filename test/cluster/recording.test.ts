import { expect, test } from 'vitest';
import { LocalCopy } from '../../src/cluster/changelog/local-copy.ts';
import { Recording } from '../../src/cluster/changelog/recording.ts';
import { pieceBytes } from '../../src/cluster/cluster-log.ts';
import { messagesOf } from '../../src/formats/message-block.ts';
import { packRecords } from '../../src/formats/records.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { seeded } from '../simulation/random.ts';

const emptyCopy = () => new LocalCopy(memoryStore(), 'state', systemClock);
const lengthsIn = (copy) => Array.from(copy.hold().range('\0', '\xff'), ({ key, value }) => [key, value.length]);

const recorded = (copy, work) =>
  copy.store.write((transaction) => {
    const recording = new Recording(copy, transaction);
    work(recording);
    return messagesOf(recording.finish());
  });

test.each([1, 2, 3])(
  'the changelog of random commits restores the store and keeps no stray piece: %i',
  async (seed) => {
    const [random, copy, model, log] = [seeded(seed), emptyCopy(), new Map(), []];
    for (const changes of [1, 5, 3000, 40, 40]) {
      const messages = await recorded(copy, (state) => {
        for (let done = 0; done < changes; done++) {
          const key = `${random.pick(['A', 'G\0\0\x01a', 'G\0\0\x01p', 'K'])}\xe9${random.below(changes < 100 ? 2 : 300)}`;
          const length = changes < 100 && random.chance(0.2) ? 2 * pieceBytes : random.pick([0, 3, 100, 3000]);
          if (random.chance(0.2)) {
            state.remove(key);
            model.delete(key);
          } else {
            state.put(key, 'x'.repeat(length));
            model.set(key, length);
          }
        }
      });
      log.push(...messages);
    }
    const restored = emptyCopy();
    await restored.catchUp([{ records: packRecords(log, 0, 0), next: log.length }]);
    const expected = [...model].sort(([a], [b]) => (a < b ? -1 : 1));
    expect([lengthsIn(copy), lengthsIn(restored)]).toEqual([expected, expected]);
    const backwards = Array.from(restored.hold().range('\0', '\xff', 'reverse'), ({ key }) => key);
    expect(backwards.reverse()).toEqual([...restored.hold().keys('\0', '\xff')]);
    const compacted = [...new Map(log.map(({ key, value }) => [key.toString('latin1'), value])).values()];
    const large = expected.filter(([, length]) => length > pieceBytes);
    expect(compacted.filter(Boolean)).toHaveLength(expected.length + 3 * large.length);
  },
);

test('a key that one commit writes many times is logged at most twice', async () => {
  const messages = await recorded(emptyCopy(), (state) => {
    for (let times = 0; times < 1000; times++) state.put('hot', times);
  });
  expect(messages.length).toBeLessThanOrEqual(2);
});

import { describe, expect, test } from 'vitest';
import { pieceBytes } from '../../src/cluster/cluster-log.ts';
import { Names } from '../../src/cluster/names.ts';
import { piecesOfBatch } from '../../src/cluster/shuffle/shuffle-batch.ts';
import { ShuffleReader } from '../../src/cluster/shuffle/shuffle-reader.ts';
import { packRecords } from '../../src/formats/records.ts';
import { silentLog } from '../../src/system/log.ts';
import { World } from '../simulation/world.ts';

function piecesOf(name, partition, count) {
  const bundles = [Buffer.alloc((count - 0.5) * pieceBytes, name)];
  return piecesOfBatch({ standing: { offset: 0 }, bundles }, partition);
}

const [a, b, c, d] = [piecesOf('a', 0, 3), piecesOf('b', 1, 1), piecesOf('c', 1, 2), piecesOf('d', 0, 1)];
const interleaved = [a[0], b[0], a[1], c[0], a[2], d[0], c[1]];

/** A shuffle reader on `log`, whose shard has committed `notes`. */
function readerOn(log, notes = new Map(), isSure = () => true) {
  const world = new World(1);
  const trims = [];
  const clusterLog = {
    *read(_topic, _shard, { from }) {
      for (let offset = from; offset < log.length; offset++) {
        const records = packRecords([log[offset]], offset, 0);
        yield { records };
        records.bytes.fill(0);
      }
    },
    trim: async (_topic, _shard, offset) => void trims.push(offset),
  };
  const context = { clusterLog, clock: world.clock, names: new Names('shop', 'main', 1), isSure };
  const reader = new ShuffleReader(context, 0, () => notes, silentLog);
  /** Merges and commits up to `most` shuffle batches, and gives their names. */
  const merge = async (most = Infinity) => {
    const names = [];
    const reading = { from: { notes: new Map(notes) }, until: 'now', signal: new AbortController().signal };
    for await (const opened of reader.read(reading)) {
      for (const [name, note] of opened.notes) notes.set(name, note);
      reader.committed();
      if (names.push(String.fromCharCode(opened.batch.bundles[0][0])) === most) break;
    }
    return names;
  };
  return { world, reader, merge, trims };
}

describe("a shard's shuffle reader", () => {
  test.each([1, 2, 3, 4])('gives each batch once as it becomes whole, with a restart after %i', async (count) => {
    const notes = new Map();
    const before = await readerOn(interleaved, notes).merge(count);
    expect([...before, ...(await readerOn(interleaved, notes).merge())]).toEqual(['b', 'a', 'd', 'c']);
  });

  test('trims no piece of a batch that is not merged, and the rest when it closes', async () => {
    const { world, reader, merge, trims } = readerOn(interleaved);
    await merge(3);
    await world.pass(5000, 500);
    expect(trims).toEqual([3]);
    await merge();
    await reader.close();
    expect(trims).toEqual([3, 7]);
  });

  test('trims nothing while its instance may have been dropped', async () => {
    let isSure = false;
    const { world, merge, trims } = readerOn(interleaved, new Map(), () => isSure);
    await merge();
    await world.pass(5000, 500);
    expect(trims).toEqual([]);
    isSure = true;
    await world.pass(5000, 500);
    expect(trims).toEqual([7]);
  });

  test('names a record that something else wrote', async () => {
    await expect(readerOn([...b, { key: 'order-17', value: '{}' }]).merge()).rejects.toThrow(
      /Offset 1 of partition 0 of topic shop.main.deltas is not weir's/,
    );
  });
});

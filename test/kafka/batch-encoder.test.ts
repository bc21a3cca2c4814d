import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { blocksOf } from '../../src/formats/message-block.ts';
import { encodeBatch } from '../../src/kafka/batch-encoder.ts';

const load = createRequire(import.meta.url);
const Decoder = load('kafkajs/src/protocol/decoder');
const decodeBatch = load('kafkajs/src/protocol/recordBatch/v0/decoder');
const stamp = { producerId: 1n, producerEpoch: 0, firstSequence: 0, transactional: false, timeMs: 1000 };

const text = fc.oneof(
  fc.string({ unit: 'grapheme' }),
  fc.nat(300).map((length) => 'x'.repeat(length)),
);
const part = fc.option(
  fc.oneof(
    text,
    text.map((each) => Buffer.from(each)),
  ),
);
const message = fc.record(
  { key: part, value: part, timeMs: fc.nat(), headers: text.map((value) => [['name', value]]) },
  { requiredKeys: ['key', 'value'] },
);

test('kafkajs reads from a batch the messages of several blocks, from any of them on, as many as fit', async () => {
  const groups = fc.array(fc.array(message, { minLength: 1, maxLength: 5 }), { minLength: 1, maxLength: 4 });
  const agrees = fc.asyncProperty(groups, fc.nat(4), fc.nat(3000), async (grouped, most, maxBytes) => {
    const skip = Math.min(most, grouped[0].length - 1);
    const { batch, count } = encodeBatch(grouped.flatMap(blocksOf), skip, maxBytes, stamp);
    const { records } = await decodeBatch(new Decoder(batch));
    const wanted = grouped.flat().slice(skip, skip + count);
    const texts = (...parts) => parts.map((each) => each?.toString());
    expect(records.map(({ key, value, timestamp, headers }) => texts(key, value, timestamp, headers.name))).toEqual(
      wanted.map(({ key, value, timeMs = 1000, headers }) => texts(key, value, timeMs, headers?.[0][1])),
    );
    expect(count === 1 || (count > 1 && batch.length <= maxBytes)).toBe(true);
  });
  await fc.assert(agrees, { seed: 8, numRuns: 300 });
});

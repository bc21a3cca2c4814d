// About the least that Node can spend on the rainfall job: BROKER TOPIC PARTITIONS MESSAGES. It fetches raw batches
// through kafkajs, checks their CRC, and matches the messages' exact shape. It stores nothing, and knows one broker.
import { writeFileSync } from 'node:fs';
import { crc32c } from '@node-rs/crc32';
import Connection from 'kafkajs/src/network/connection.js';
import socketFactory from 'kafkajs/src/network/socketFactory.js';
import Encoder from 'kafkajs/src/protocol/encoder.js';
import { measures } from '../../support/rainfall-rows.mjs';

const [broker, topic, partitions, messages] = process.argv.slice(2);
const offsets = Array.from({ length: Number(partitions) }, () => 0);
const totals = new Map();
let seen = 0;

const number = '-?\\d+\\.\\d+';
const cells = measures.map((name) => `"${name}": (?:${name === 'annual' ? `(${number})` : number}|null)`);
const shape = new RegExp(`\\{"division": "([^"\\\\]*)", "year": \\d+, ${cells.join(', ')}\\}`, 'y');

function fold(text, start) {
  shape.lastIndex = start;
  const match = shape.exec(text);
  if (!match) throw new Error(`A message has another shape: ${text.slice(start, start + 100)}`);
  let total = totals.get(match[1]);
  if (!total) {
    total = { name: match[1], count: 0, known: 0, sum: 0, min: Infinity, max: -Infinity };
    totals.set(match[1], total);
  }
  total.count++;
  if (match[2] === undefined) return;
  const value = Number(match[2]);
  total.known++;
  total.sum += value;
  if (value < total.min) total.min = value;
  if (value > total.max) total.max = value;
}

/** Folds a record batch whose messages have no key and no headers, and gives the offset after it. */
function foldBatch(batch) {
  if (crc32c(batch.subarray(21)) !== batch.readUInt32BE(17)) throw new Error('A batch is damaged.');
  const text = batch.latin1Slice();
  const count = batch.readInt32BE(57);
  for (let left = count, at = 61; left > 0; left--) {
    // A record's length, attributes, time, offset, key length and value length all read as varints.
    for (let field = 0; field < 6; at++) if (batch[at] < 128) field++;
    fold(text, at);
    at = shape.lastIndex + 1;
  }
  seen += count;
  return Number(batch.readBigInt64BE(0)) + count;
}

/** Fetch, version 4. */
function encode() {
  const request = new Encoder()
    .writeInt32(-1)
    .writeInt32(100)
    .writeInt32(1)
    .writeInt32(8 << 20)
    .writeInt8(0);
  request.writeInt32(1).writeString(topic).writeInt32(offsets.length);
  for (const [partition, offset] of offsets.entries())
    request
      .writeInt32(partition)
      .writeInt64(offset)
      .writeInt32(2 << 20);
  return request;
}

function foldReply(reply) {
  let at = 14 + topic.length;
  for (let left = offsets.length; left > 0; left--) {
    const [partition, code] = [reply.readInt32BE(at), reply.readInt16BE(at + 4)];
    if (code !== 0) throw new Error(`The broker answered with error ${code}.`);
    const end = at + 30 + reply.readInt32BE(at + 26);
    at += 30;
    while (at + 12 <= end) {
      const batchEnd = at + 12 + reply.readInt32BE(at + 8);
      if (batchEnd > end) break;
      offsets[partition] = foldBatch(reply.subarray(at, batchEnd));
      at = batchEnd;
    }
    at = end;
  }
}

const ignore = () => {};
const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: () => logger };
const [host, port] = broker.split(':');
const timeouts = { connectionTimeout: 10_000, enforceRequestTimeout: false };
const connection = new Connection({ host, port, logger, socketFactory: socketFactory(), ...timeouts });
// Left alone, this timer would fire every millisecond.
connection.requestQueue.scheduleCheckPendingRequests = ignore;
await connection.connect();
const asItIs = (payload) => payload;
const fetch = { request: { apiKey: 1, apiVersion: 4, encode }, response: { decode: asItIs, parse: asItIs } };
while (seen < Number(messages)) foldReply(await connection.send(fetch));
await connection.disconnect();

const lines = Array.from(
  totals.values(),
  (total) => `${JSON.stringify({ ...total, mean: total.sum / total.known })}\n`,
);
writeFileSync('rows.jsonl', lines.join(''));

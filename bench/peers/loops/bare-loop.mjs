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

/** Statements that pass these bytes at `at`, four at a time. */
function passing(lead) {
  const bytes = Buffer.from(lead);
  const places = Array.from({ length: Math.ceil(bytes.length / 4) }, (_, word) => Math.min(word * 4, bytes.length - 4));
  const differs = places.map((place) => `view.getInt32(at + ${place}, true) !== ${bytes.readInt32LE(place)}`);
  return `if (${differs.join(' || ')}) return -1; at += ${bytes.length};`;
}

const nullWord = Buffer.from('null').readInt32LE();
// Bytes 45 to 57 are the minus, the point, the slash and the digits.
const passNumber = `if (view.getInt32(at, true) === ${nullWord}) at += 4; else while ((bytes[at] - 45) >>> 0 < 13) at++;`;
const members = ['year', ...measures].map((name) => {
  const value = name === 'annual' ? `start = at; ${passNumber} end = at;` : passNumber;
  return `${passing(`${name === 'year' ? '"' : ''}, "${name}": `)} ${value}`;
});

/** Folds the message at `at` and gives its end, or -1 if it has another shape. */
const fold = new Function(
  'count',
  `return (bytes, view, at) => {
    let start = 0, end = 0, hash = 0;
    ${passing('{"division": "')}
    const nameStart = at;
    for (let byte = bytes[at]; byte !== 34; byte = bytes[++at]) hash = (Math.imul(hash, 31) + byte) & 0xfffffff;
    const nameEnd = at;
    ${members.join('\n')}
    if (bytes[at] !== 125) return -1;
    count(bytes, hash, nameStart, nameEnd, start, end);
    return at + 1;
  }`,
)(count);

/** Names are told apart by their hash alone, which the check of the result vouches for. */
function count(bytes, hash, nameStart, nameEnd, start, end) {
  let total = totals.get(hash);
  if (!total) {
    const name = bytes.toString('utf8', nameStart, nameEnd);
    total = { name, count: 0, known: 0, sum: 0, min: Infinity, max: -Infinity };
    totals.set(hash, total);
  }
  total.count++;
  if (bytes[start] > 57) return;
  let [digits, scale] = [0, 1];
  for (let at = start; at < end; at++) {
    if (bytes[at] === 46) for (let place = at + 1; place < end; place++) scale *= 10;
    else digits = digits * 10 + bytes[at] - 48;
  }
  const value = digits / scale;
  total.known++;
  total.sum += value;
  if (value < total.min) total.min = value;
  if (value > total.max) total.max = value;
}

/** Folds a record batch whose messages have no key and no headers, and gives the offset after it. */
function foldBatch(batch) {
  if (crc32c(batch.subarray(21)) !== batch.readUInt32BE(17)) throw new Error('A batch is damaged.');
  const view = new DataView(batch.buffer, batch.byteOffset, batch.length);
  const records = batch.readInt32BE(57);
  for (let left = records, at = 61; left > 0; left--) {
    // A record's length, attributes, time, offset, key length and value length all read as varints.
    for (let field = 0; field < 6; at++) if (batch[at] < 128) field++;
    const end = fold(batch, view, at);
    if (end < 0) throw new Error(`A message has another shape: ${batch.toString('utf8', at, at + 100)}`);
    at = end + 1;
  }
  seen += records;
  return Number(batch.readBigInt64BE(0)) + records;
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

import { createHash } from 'node:crypto';
import { type AnyBulkWriteOperation, BSON, type Collection, MongoBulkWriteError } from 'mongodb';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { OutboxBatch, Refusal } from '../../plan/sink.ts';
import type { Column, Row } from '../../values/value.ts';
import { findRefused } from '../refusal.ts';
import { pick } from '../row-key.ts';
import type { Fields } from './documents.ts';
import type { Stamp, Stamping } from './stamps.ts';

/** MongoDB's 16 MiB, less room for the operation around the document. */
const maxDocumentBytes = 16 * 1024 * 1024 - 4096;
const maxPlainIdBytes = 512;
/** The server may quote the whole document. */
const maxReasonCharacters = 500;

/** Codes that blame a document: a bad value, too deep, a bad name, failed validation, too large, a taken key. */
const documentFaults = new Set([2, 14, 15, 22, 52, 55, 56, 57, 121, 10334, 11000, 17280, 17419]);
/** So do these: an index cannot hold one of its values. */
const indexFaults = new Set([
  ...[171, 16746], // parallel arrays, an ambiguous path
  ...[13026, 13027, 13068, 16755, 16804], // 2d and 2dsphere
  ...[201, 17261, 17262], // text
  16766, // hashed
]);
/** Too deep or too large. Any other fault of a whole command, such as a write concern that is a bad value, is no row's. */
const commandFaults = new Set([15, 10334]);

export type Stored = { _id: string; _weir?: Stamp };

export interface Destination {
  collection: Collection<Stored>;
  writer: string;
  columns: readonly Column[];
  encode(row: Row): Fields;
}

interface Change {
  id: string;
  row: Row;
  document: Stored;
}

export function appendedId({ writer }: Destination, batch: number, row: number): string {
  return `${writer}-${String(batch).padStart(16, '0')}-${String(row).padStart(6, '0')}`;
}

export function idEncoder({ columns }: Destination, keyIndexes: readonly number[]): (identity: Row) => string {
  const encodeKey = jsonEncoder(pick(columns, keyIndexes));
  return (identity) => shortened(encodeKey(identity));
}

export async function appendBatch(destination: Destination, { number, rows }: OutboxBatch): Promise<Refusal[]> {
  const changes = rows.map((row, index) => changeOf(destination, row, appendedId(destination, number, index)));
  return put(destination.collection, changes, ({ document }) => ({ insertOne: { document } }), {});
}

export async function mirrorBatch(
  destination: Destination,
  batch: OutboxBatch,
  keyIndexes: readonly number[],
  { stamp, isLater, isDone, outlivesClear }: Stamping,
): Promise<Refusal[]> {
  const { collection } = destination;
  const idOf = idEncoder(destination, keyIndexes);
  const remove = async (identities: Row[]): Promise<void> => {
    if (identities.length > 0) await collection.deleteMany({ _id: { $in: identities.map(idOf) }, $nor: [isLater] });
  };
  const write = async (rows: Row[]): Promise<Refusal[]> => {
    if (rows.length === 0) return [];
    const changes = rows.map((row) => changeOf(destination, row, idOf(pick(row, keyIndexes)), stamp));
    // Inserting is cheaper than an upsert, and on FerretDB, where each of those reads the collection, much cheaper.
    const present = await idsAmong(collection, changes, {});
    const operationOf = ({ id, document }: Change) =>
      present.has(id)
        ? { replaceOne: { filter: { _id: id, $nor: [isLater] }, replacement: document, upsert: true } }
        : { insertOne: { document } };
    return put(collection, changes, operationOf, isDone);
  };
  if (batch.clear) await collection.deleteMany({ $nor: [outlivesClear] });
  await remove(batch.removed);
  // An insert also fails if an earlier self has just made the document, so only a second refusal counts.
  const doubted = await write(batch.rows);
  const refused = await write(doubted.map(({ row }) => row));
  await remove(refused.map(({ row }) => pick(row, keyIndexes)));
  return refused;
}

function changeOf({ encode }: Destination, row: Row, id: string, stamp?: Stamp): Change {
  const document = { _id: id, ...Object.fromEntries(encode(row)), ...(stamp && { _weir: stamp }) };
  return { id, row, document };
}

function shortened(id: string): string {
  return Buffer.byteLength(id) <= maxPlainIdBytes ? id : `sha256:${createHash('sha256').update(id).digest('hex')}`;
}

async function idsAmong(collection: Collection<Stored>, changes: Change[], filter: object): Promise<Set<string>> {
  const found = collection.find({ _id: { $in: changes.map(({ id }) => id) }, ...filter }, { projection: { _id: 1 } });
  return new Set(await found.map(({ _id }) => _id).toArray());
}

/**
 * After a fault it looks which documents match `isDone`. The server's list of faults would not do: a repeat is among
 * them, and FerretDB stops at the first bad update and blames the wrong one.
 */
async function put(
  collection: Collection<Stored>,
  changes: Change[],
  operationOf: (change: Change) => AnyBulkWriteOperation<Stored>,
  isDone: object,
): Promise<Refusal[]> {
  const refused: Refusal[] = [];
  const fitting = changes.filter(({ row, document }) => {
    const bytes = BSON.calculateObjectSize(document);
    if (bytes <= maxDocumentBytes) return true;
    refused.push({ row, message: `The document is ${bytes} bytes; MongoDB takes 16 MiB.` });
    return false;
  });
  const offer = async (from: number, to: number): Promise<string | undefined> => {
    const part = fitting.slice(from, to);
    try {
      await collection.bulkWrite(part.map(operationOf), { ordered: false });
      return undefined;
    } catch (error) {
      if (!blamesDocuments(error)) throw error;
      return (await idsAmong(collection, part, isDone)).size === part.length ? undefined : reasonOf(error);
    }
  };
  for (const [index, reason] of await findRefused(0, fitting.length, offer)) {
    refused.push({ row: fitting[index].row, message: `MongoDB refuses the document: ${reason}` });
  }
  return refused;
}

function reasonOf({ message }: Error): string {
  return message.length > maxReasonCharacters ? `${message.slice(0, maxReasonCharacters).toWellFormed()}…` : message;
}

function blamesDocuments(error: unknown): error is MongoBulkWriteError {
  if (!(error instanceof MongoBulkWriteError) || error.result.getWriteConcernError()) return false;
  const faults = [error.writeErrors].flat();
  if (faults.length === 0) return commandFaults.has(Number(error.code));
  return faults.every(({ code }) => documentFaults.has(code) || indexFaults.has(code));
}

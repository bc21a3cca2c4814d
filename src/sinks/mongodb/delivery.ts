import type { Db } from 'mongodb';
import type { Delivery, OutboxBatch, Refusal, SinkContext } from '../../plan/sink.ts';
import { asideName, savedAsideSentence } from '../aside-name.ts';
import { pick } from '../row-key.ts';
import { appendedId, type Destination, idEncoder } from './changes.ts';
import { describeCollection, type Marks } from './marks.ts';

const maxNameBytes = 150;

export interface Target {
  url: string;
  hosts: string;
  collection: string;
  /** Null in append mode. */
  keyIndexes: readonly number[] | null;
  retain: boolean;
}

/** Writes one outbox batch of the delivery that begins at `first`. */
export type WriteBatch = (destination: Destination, batch: OutboxBatch, first: number) => Promise<Refusal[]>;

export interface Writing {
  database: Db;
  target: Target;
  marks: Marks;
  writeBatch: WriteBatch;
  context: SinkContext;
}

export async function deliver(writing: Writing, destination: Destination, delivery: Delivery): Promise<Refusal[]> {
  const { target, marks, writeBatch } = writing;
  let all: Refusal[] = [];
  if (marks.isKept) await marks.begin(delivery.last);
  for (const batch of delivery.batches) {
    const clear = batch.clear && target.keyIndexes !== null && !target.retain;
    if (clear) await saveAside(writing, destination);
    const refused = await writeBatch(destination, { ...batch, clear }, delivery.first);
    all = all.concat(refused);
    if (!marks.isKept) continue;
    await marks.checkOwner();
    marks.witness = witnessAfter(batch, refused, batch.clear ? null : marks.witness, destination, target);
  }
  if (marks.isKept) await marks.finish(delivery.last);
  return all;
}

/** A table keeps its witness for as long as it can, so that a deletion which overlaps a write still shows. */
function witnessAfter(
  { number, rows, removed }: OutboxBatch,
  refused: Refusal[],
  witness: string | null,
  destination: Destination,
  { keyIndexes }: Target,
): string | null {
  const absent = new Set(refused.map(({ row }) => row));
  const newest = rows.findLastIndex((row) => !absent.has(row));
  if (!keyIndexes) return newest < 0 ? witness : appendedId(destination, number, newest);
  const idOf = idEncoder(destination, keyIndexes);
  const gone = removed.concat(refused.map(({ row }) => pick(row, keyIndexes)));
  if (witness !== null && !gone.some((identity) => idOf(identity) === witness)) return witness;
  return newest < 0 ? null : idOf(pick(rows[newest], keyIndexes));
}

/** Before a fill deletes them, copies the documents that are no part of a result of weir's. */
async function saveAside({ database, target, marks, context }: Writing, { collection }: Destination): Promise<void> {
  const hasRetained = marks.isKept && (await marks.hasRetained());
  const foreign = hasRetained ? {} : { _weir: { $exists: false } };
  const count = await collection.countDocuments(foreign);
  if (count > 0) {
    const isTaken = async (name: string): Promise<boolean> => Boolean(await describeCollection(database, name));
    const aside = await asideName(target.collection, maxNameBytes, isTaken);
    await collection.aggregate([{ $match: foreign }, { $out: aside }]).toArray();
    context.log.warn(savedAsideSentence(`collection ${target.collection}`, count, aside));
  }
  if (hasRetained) await marks.forgetRetained();
}

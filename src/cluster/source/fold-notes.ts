// A source's notes lie in its fold task's record as long as they are few and small. The others, such as a note for each
// file of a bucket or a registry's schemas, have keys of their own in the control topic, and are written only on change.
import type { Message } from '../../formats/records.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { digest } from '../../values/key.ts';
import type { Value } from '../../values/value.ts';

export type Note = [name: string, note: Value];

const maxNotesInRecord = 16;
const maxBytesInRecord = 100;

const prefixOf = (partition: number): string => `note:${partition}:`;

/** The notes with keys of their own, from the latest values of the control topic. */
export function separateNotes(latest: ReadonlyMap<string, Buffer>, partition: number): Map<string, Value> {
  const prefix = prefixOf(partition);
  return new Map([...latest].filter(([key]) => key.startsWith(prefix)).map(([, bytes]) => unpack<Note>(bytes)));
}

/** Applies `changes` to `separate`, and gives the record's notes after them and the messages for the control topic. */
export function changeNotes(
  partition: number,
  before: readonly Note[],
  separate: Map<string, Value>,
  changes: ReadonlyMap<string, Value>,
): { notes: Note[]; messages: Message[] } {
  const inRecord = new Map(before);
  const messages: Message[] = [];
  for (const [name, note] of changes) {
    const key = prefixOf(partition) + digest(name);
    inRecord.delete(name);
    const value = note === null ? null : packToKeep([name, note] satisfies Note);
    if (!value) {
      if (separate.delete(name)) messages.push({ key, value });
    } else if (separate.has(name) || inRecord.size >= maxNotesInRecord || value.length > maxBytesInRecord) {
      separate.set(name, note);
      messages.push({ key, value });
    } else inRecord.set(name, note);
  }
  return { notes: [...inRecord], messages };
}

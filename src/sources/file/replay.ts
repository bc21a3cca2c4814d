import { sliceRecords } from '../../formats/files/piece.ts';
import { noRecords, type Records } from '../../formats/records.ts';
import type { Chunk, Reading, SourcePosition } from '../../plan/source.ts';
import { Failure } from '../../system/failure.ts';
import type { Listing } from './listing.ts';
import { locate } from './locate.ts';
import { type FileNote, notesIn } from './note.ts';
import { type Files, failureRecord, piecesAfter } from './take.ts';

const noLongerThere = (name: string): string => `${name} has been removed or changed since it was read`;

export async function whyNoReplay(listing: Listing, position: SourcePosition): Promise<string | null> {
  const notes = notesIn(position);
  const located = await locate(listing, notes, (await listing.list()) ?? []);
  const lost = notes.filter((note) => note.records > 0 && !located.has(note.id));
  if (lost.length > 0) {
    return noLongerThere(listing.name(lost[0].path)) + (lost.length > 1 ? `, and so have ${lost.length - 1} more` : '');
  }
  const noted = notes.reduce((sum, note) => sum + note.records + note.failures, 0);
  return noted < (position.offsets.get(0) ?? 0)
    ? `files of ${listing.written} have been removed since they were read`
    : null;
}

/** Gives again the records that `until` covers, file by file in the order in which each was first read. */
export async function* replay(files: Files, { from, signal }: Reading, until: SourcePosition): AsyncGenerator<Chunk> {
  const { listing, clock } = files;
  const end = until.offsets.get(0) ?? 0;
  let next = from.offsets.get(0) ?? 0;
  const chunk = (records: Records, note?: FileNote): Chunk => {
    next += records.count;
    const notes = note && new Map([[String(note.id), note]]);
    return { records, partition: 0, partitions: 1, next, end, asOfMs: clock.now(), notes };
  };
  const goals = notesIn(until);
  const replayed = new Map(notesIn(from).map((note) => [note.id, note]));
  const located = await locate(listing, goals, (await listing.list()) ?? []);
  for (const goal of goals) {
    // The layout is the one first found, which a file that has grown since might not give again.
    const start = goal.place && { ...goal.place, byte: 0, line: 1, inArray: false, records: 0 };
    let note = replayed.get(goal.id) ?? { ...goal, records: 0, failures: 0, place: start, finished: null };
    const file = note.records < goal.records && located.get(goal.id);
    const opened = file ? await listing.open(file.path) : null;
    try {
      for await (const { records, before, after } of opened ? piecesAfter(files, opened, note) : []) {
        if (signal.aborted) return;
        const count = Math.min(records.count, goal.records - note.records);
        note = { ...note, records: note.records + count, place: count === records.count ? after : before };
        yield chunk(sliceRecords(records, 0, count, next), note);
        if (note.records === goal.records) break;
      }
    } finally {
      await opened?.close();
    }
    const name = listing.name(goal.path);
    if (note.records < goal.records) throw new Failure(`${noLongerThere(name)}.`);
    while (note.failures < goal.failures) {
      note = { ...note, failures: note.failures + 1 };
      yield chunk(failureRecord(name, goal.failure ?? '', next, clock.now()), note);
    }
    yield chunk(noRecords, goal);
  }
  yield chunk(noRecords);
}

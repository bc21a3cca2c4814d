import { TableComparison } from '../../formats/files/members.ts';
import { sliceRecords } from '../../formats/files/piece.ts';
import { noRecords, type Records } from '../../formats/records.ts';
import type { Chunk, Reading } from '../../plan/source.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { FileStatus, OpenFile } from './listing.ts';
import { locate, newcomers } from './locate.ts';
import { type FileNote, fingerprintOf, firstNote, notesIn, stillHolds } from './note.ts';
import { Pace } from './pace.ts';
import { TableFormats } from './table-formats.ts';
import { type Files, failureRecord, piecesAfter } from './take.ts';

/** A watched file that ends in mid-record is taken as it is once it has been left alone so long. */
const settleMs = 10_000;
const settleGrownMs = 300_000;
/** Files that have gone are remembered, in case they come back. */
const maxGoneNotes = 10_000;
/** How long logrotate may take between the end of its copy and the truncation. */
const copyingMs = 2000;
const beatMs = 1000;

/** Looking costs some microseconds a file, so a large folder is looked at less often. */
function surveyEveryMs(files: number, leastMs: number): number {
  return Math.min(Math.max(leastMs, files * 4), leastMs * 30);
}

/** Reads what the position does not cover, and with `watch` whatever comes later. */
export async function* follow(files: Files, reading: Reading): AsyncGenerator<Chunk> {
  const { clock, watch } = files;
  const { signal, until } = reading;
  const follower = new Follower(files, reading);
  for (let surveyMs = 0; !signal.aborted; ) {
    if (surveyMs <= 0) {
      const fileCount = yield* follower.catchUp();
      surveyMs = watch ? surveyEveryMs(fileCount, files.listing.pollMs) : Number.POSITIVE_INFINITY;
    }
    if (signal.aborted) return;
    yield follower.chunk(noRecords, 0);
    if (until === 'now') return;
    const waitMs = Math.min(beatMs, surveyMs);
    await sleep(clock, waitMs, signal);
    surveyMs -= waitMs;
  }
}

interface Task {
  file: FileStatus;
  note: FileNote | undefined;
}

class Follower {
  private next: number;
  private readonly notes: Map<number, FileNote>;
  private changes = new Map<string, FileNote | null>();
  /** By path: files with nothing to give until they change or the time is due. */
  private readonly resting = new Map<string, { stamp: string; dueMs: number }>();
  private doubted = new Set<number>();
  private readonly pace: Pace | null;
  private readonly files: Files;
  private readonly said = new Set<string>();
  private readonly tableFormats: TableFormats;
  private readonly tables = new TableComparison();
  private bytesLeft = 0;

  constructor(
    files: Files,
    private readonly reading: Reading,
  ) {
    this.files = { ...files, reading: { ...files.reading, warn: (sentence) => this.warnOnce(sentence) } };
    this.tableFormats = new TableFormats(files.listing);
    this.next = reading.from.offsets.get(0) ?? 0;
    this.notes = new Map(notesIn(reading.from).map((note) => [note.id, note]));
    this.pace = files.perSecond && reading.until === 'never' ? new Pace(files.perSecond, files.clock) : null;
  }

  /** Moves the position past `records`, and carries the notes that have changed. */
  chunk(records: Records, estimateLeft: number): Chunk {
    const notes = this.changes.size > 0 ? this.changes : undefined;
    if (notes) this.changes = new Map();
    this.next += records.count;
    const { next } = this;
    return {
      records,
      partition: 0,
      partitions: 1,
      next,
      end: next + estimateLeft,
      asOfMs: this.files.clock.now(),
      notes,
    };
  }

  /** Reads all there is now, and says how many files it looked at. */
  async *catchUp(): AsyncGenerator<Chunk, number> {
    const { listing, watch, log } = this.files;
    const listed = await this.tableFormats.currentFiles();
    this.refuseRewrittenTable();
    if (listed === null && !watch && this.next === 0) {
      const sought = listing.absolute('.');
      throw new Failure(
        `Found no file ${listing.written} (looked in ${sought}). Correct the path, or set watch: true to wait for it.`,
      );
    }
    const tasks = await this.survey(listed ?? []);
    if (tasks.length > 0) this.reading.waiting(null);
    this.bytesLeft = tasks.reduce((sum, { file, note }) => sum + file.size - (note?.place?.byte ?? 0), 0);
    for (const { file, note } of tasks) {
      if (this.reading.signal.aborted) break;
      this.bytesLeft -= file.size - (note?.place?.byte ?? 0);
      const opened = await listing.open(file.path);
      try {
        if (opened?.status.inode === file.inode) yield* this.take(opened, note);
      } finally {
        await opened?.close();
      }
    }
    const [unfinished] = [...this.resting].find(([, { dueMs }]) => Number.isFinite(dueMs)) ?? [];
    const awaited =
      listed === null && watch
        ? `${listing.written} to appear`
        : unfinished && `the rest of ${listing.name(unfinished)}, which ends in mid-record`;
    this.reading.waiting(awaited ? `Waiting for ${awaited}.` : null);
    if (awaited && this.reading.until === 'now') log.warn(`Not waiting for ${awaited}.`);
    return Math.max(listed?.length ?? 0, this.notes.size / 10);
  }

  /** Rows cannot be taken back, and those of the files that replace them would count twice. */
  private refuseRewrittenTable(): void {
    const { listing } = this.files;
    for (const { path, records } of this.notes.values()) {
      const table = records > 0 ? this.tableFormats.tableWithout(path) : undefined;
      if (table === undefined) continue;
      throw new Failure(
        `The Delta table ${listing.name(table)} was overwritten, updated or compacted since ${listing.name(path)} was read, and weir can only follow appends. Use "weir reset" to read the table as it is now.`,
      );
    }
  }

  private async survey(listed: FileStatus[]): Promise<Task[]> {
    const { listing, watch, clock, log } = this.files;
    const following = watch && this.reading.until === 'never';
    const notes = [...this.notes.values()];
    const located = await locate(listing, notes, listed);
    const spoken = new Set([...located.values()].map(({ path }) => path));
    const doubted = new Set<number>();
    const tasks: Task[] = [];
    for (const note of notes) {
      const file = located.get(note.id);
      if (file) {
        if (note.gone) log.info(`${listing.name(file.path)} is back; what was read of it is not read again.`);
        const moved = note.gone || note.path !== file.path || note.inode !== file.inode;
        const current = moved ? this.keep({ ...note, path: file.path, inode: file.inode, gone: false }) : note;
        if (file.stamp !== note.finished) tasks.push({ file, note: current });
      } else if (note.gone) continue;
      else if (following && !this.doubted.has(note.id)) {
        // Its writer may be in the middle of putting the same content back.
        doubted.add(note.id);
        spoken.add(note.path);
      } else {
        this.keep({ ...note, gone: true });
        const name = listing.name(note.path);
        if (listing.status(note.path)) log.warn(`${name} was truncated or replaced, so it is read from its start.`);
        else if (note.finished === null) log.warn(`${name} was removed before all of it was read.`);
      }
    }
    this.doubted = doubted;
    for (const { id } of notes.filter((note) => note.gone && !located.has(note.id)).slice(0, -maxGoneNotes)) {
      this.notes.delete(id);
      this.changes.set(String(id), null);
    }
    const unclaimed = listed.filter(({ path }) => !spoken.has(path));
    const youngAfterMs = following ? clock.now() - copyingMs : Number.POSITIVE_INFINITY;
    for (const file of newcomers(unclaimed, [...located.values()], youngAfterMs)) tasks.push({ file, note: undefined });
    const stamps = new Map(tasks.map(({ file }) => [file.path, file.stamp]));
    for (const [path, { stamp }] of this.resting) if (stamps.get(path) !== stamp) this.resting.delete(path);
    return tasks.filter(({ file }) => (this.resting.get(file.path)?.dueMs ?? 0) <= clock.now());
  }

  private async *take(opened: OpenFile, known: FileNote | undefined): AsyncGenerator<Chunk> {
    const { listing, watch, clock, log } = this.files;
    const { signal } = this.reading;
    const { access, status } = opened;
    const { path, size, stamp } = status;
    let note: FileNote = known
      ? { ...known, size, grown: known.grown || known.size !== size, finished: null }
      : await firstNote(this.next, status, access);
    const dueMs =
      this.resting.get(path)?.dueMs ??
      Math.min(status.modifiedMs, clock.now()) + (note.grown ? settleGrownMs : settleMs);
    const growing = watch && clock.now() < dueMs;
    const rest = (): void => void this.resting.set(path, { stamp, dueMs });
    const readTo = async (readBytes: number) => ({ readBytes, fingerprint: await fingerprintOf(access, readBytes) });
    this.resting.delete(path);
    try {
      for await (const { records, before, after, readBytes = size } of piecesAfter(
        this.files,
        opened,
        note,
        growing ? rest : undefined,
      )) {
        if (note.records === 0) this.compare(listing.name(path), records);
        const read = await readTo(readBytes);
        // Truncated under the reader: the next survey sorts it out.
        if (!(await stillHolds(access, note))) return;
        const perRecord = after ? after.byte / after.records : 100;
        const estimateLeft = Math.ceil((this.bytesLeft + size - readBytes) / perRecord) || 1;
        for (let start = 0, end = 0; start < records.count; start = end) {
          end = this.pace ? start + (await this.pace.admit(records.count - start, signal)) : records.count;
          if (signal.aborted) return;
          const place = end === records.count ? after : before;
          note = this.keep({ ...note, ...read, records: note.records + end - start, place });
          yield this.chunk(sliceRecords(records, start, end, this.next), estimateLeft + records.count - end);
        }
      }
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      if (growing) return rest();
      if (!watch && listing.isTheOneFile(path) && note.records === 0) throw error;
      if (error.message !== note.failure) {
        log.error(error.message);
        const failures = note.failures + 1;
        note = this.keep({ ...note, ...(await readTo(size)), finished: stamp, failures, failure: error.message });
        yield this.chunk(failureRecord(listing.name(path), error.message, this.next, clock.now()), 1);
      }
    }
    if (this.resting.has(path)) {
      if (known && note.grown) this.keep(note);
    } else if (note.records + note.failures > 0) this.keep({ ...note, finished: stamp });
    else this.resting.set(path, { stamp, dueMs: Number.POSITIVE_INFINITY });
  }

  private compare(name: string, records: Records): void {
    const difference = this.tables.compare(name, records);
    if (!difference || difference.partly) return;
    this.warnOnce(
      `These files have different columns, and are read as one table: ${difference.unlike} and ${name}. A glob picks some.`,
    );
  }

  private keep(note: FileNote): FileNote {
    this.notes.set(note.id, note);
    this.changes.set(String(note.id), note);
    return note;
  }

  /** A folder of like files would give the same warning for each. */
  private warnOnce(sentence: string): void {
    const gist = sentence.replace(/^.*?(:\d+|\.\w+): /, '').slice(0, 30);
    if (!this.said.has(gist)) this.files.log.warn(sentence);
    this.said.add(gist);
  }
}

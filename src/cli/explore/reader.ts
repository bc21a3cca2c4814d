import type { Decoding } from '../../formats/decoding.ts';
import { formatOfName } from '../../formats/files/options.ts';
import { readRecords } from '../../formats/files/read.ts';
import { guessDecoding, type Inspected, inspector } from '../../formats/inspect.ts';
import type { Records } from '../../formats/records.ts';
import type { Topology } from '../../plan/plan.ts';
import type { Chunk, Source } from '../../plan/source.ts';
import type { SourceContext } from '../../plan/source-kind.ts';
import type { Topics } from '../../plan/topics.ts';
import { withSchemas } from '../../registry/with-schemas.ts';
import { hasState, openStore } from '../../store/lmdb-store.ts';
import { memoryStore } from '../../store/memory-store.ts';
import type { Store } from '../../store/store.ts';
import { systemClock as clock } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import { nearest } from '../../system/nearest.ts';
import { Rejection } from '../../values/reject.ts';
import type { BadRecords } from '../bad-records.ts';
import type { Invocation } from '../invocation.ts';
import { openTopics } from '../topics.ts';
import { compileOrigin, type Origin } from './origin.ts';

/** A command that is not following gives up when its source has waited for this long. */
const patienceMs = 10_000;

export interface ReadingOptions {
  follow?: boolean;
  /** Starts about this many offsets before the end of each partition of a topic. */
  lastOffsets?: number;
}

/** Lends out the topology's topics, and creates nothing. */
export async function withTopics<Result>(
  { terminal }: Invocation,
  topology: Topology,
  use: (topics: Topics, store: Store) => Promise<Result>,
): Promise<Result> {
  const { kafka, stateFolder } = topology;
  const store = !kafka && hasState(stateFolder) ? await openStore(stateFolder, 'read') : memoryStore();
  const topics = await openTopics(topology, store, terminal.log);
  try {
    return await use(topics, store);
  } catch (error) {
    if (!kafka || error instanceof Failure || !/connect|broker/i.test(messageOf(error))) throw error;
    throw new Failure(`Cannot reach Kafka at ${kafka.brokers.join(', ')}: ${messageOf(error)}`);
  } finally {
    await topics.close();
    await store.close();
  }
}

/** Reads a topic or files with no pipeline, and moves no offset. */
export class OriginReader {
  /** Settled by the first records. */
  decoding: Decoding | undefined;
  private inspect: ReturnType<typeof inspector> | undefined;
  private planned: Decoding = { format: 'json' };

  constructor(
    private readonly invocation: Invocation,
    readonly origin: Origin,
    private readonly bad: BadRecords,
  ) {}

  /** Gives each chunk to `take`, until that returns false or the input ends. */
  async read(options: ReadingOptions, take: (chunk: Chunk) => Promise<boolean> | boolean): Promise<void> {
    const { invocation, origin } = this;
    if (!origin.isTopic && Object.keys(origin.from).length === 1) {
      const format = await formatDespiteName(origin.name);
      if (format) origin.from.format = format;
    }
    const from = !origin.isTopic && options.follow ? { ...origin.from, watch: true } : origin.from;
    const topology = await compileOrigin(invocation, { ...origin, from });
    const plan = topology.pipelines[0].source;
    const { format, envelope, records, keyFormat, columns, delimiter, schema, message } = plan;
    this.planned = { format, envelope, records, keyFormat, columns, delimiter, schema, message };
    if (!origin.isTopic) {
      const source = plan.open({ clock, log: invocation.terminal.log, countFailure() {} } as SourceContext);
      return readChunks(source, { name: origin.name, follow: options.follow }, take);
    }
    return withTopics(invocation, topology, async (topics) => {
      const extents = await topics.extents(origin.name);
      if (extents.length === 0) throw await noSuchTopic(origin.name, topics, topology);
      const offsets = new Map<number, number>();
      for (const [partition, { start, end }] of extents.entries()) {
        if (options.lastOffsets === undefined || start === null || end === null) continue;
        offsets.set(partition, Math.max(start, end - options.lastOffsets));
      }
      const source = topics.source(origin.name, { group: '', start: 'earliest', onGap: 'skip' });
      const reading = { name: origin.name, offsets, follow: options.follow, warn: invocation.terminal.log.warn };
      return readChunks(withSchemas(source, { registry: topics.registry, clock }), reading, take);
    });
  }

  /** Undefined for a record that cannot be read, which is reported. */
  decode({ records, partition }: Chunk, index: number): Inspected | undefined {
    this.decoding ??= this.decodingOf(records);
    this.inspect ??= inspector(this.decoding);
    try {
      return this.inspect(records, index);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      const { file, offsets, bytes, spans } = records;
      const place = file ? `${file.name}:${file.lines[index]}` : `partition ${partition}, offset ${offsets[index]}`;
      const start = Math.max(0, spans[index * 4]);
      const raw = bytes.toString('utf8', start, Math.min(spans[index * 4 + 1], start + 1000));
      this.bad.add({ reason: error.reason, message: error.message, place, raw });
      return undefined;
    }
  }

  private decodingOf(records: Records): Decoding {
    const { isTopic, from } = this.origin;
    if (!isTopic) return { format: this.planned.format };
    const guessed = guessDecoding(records);
    const { format, ...options } = this.planned;
    const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
    if (from.format === undefined || format === guessed.format) return { ...guessed, ...given };
    return { format, keyFormat: guessed.keyFormat, ...given };
  }
}

interface ChunkReading {
  name: string;
  offsets?: Map<number, number>;
  follow?: boolean;
  /** Hears what a source that is followed waits for. */
  warn?(sentence: string): void;
}

/** Gives each chunk to `take`, until that returns false or the source ends. */
export async function readChunks(
  source: Source,
  { name, offsets = new Map(), follow = false, warn }: ChunkReading,
  take: (chunk: Chunk) => Promise<boolean> | boolean,
): Promise<void> {
  const ending = new AbortController();
  let waitingFor: string | null = null;
  let timer: NodeJS.Timeout | undefined;
  const waiting = (sentence: string | null): void => {
    if (follow && sentence && sentence !== waitingFor) warn?.(sentence);
    waitingFor = sentence;
    if (sentence === null) timer = void clearTimeout(timer);
    else if (!follow) timer ??= setTimeout(() => ending.abort(), patienceMs);
  };
  const reading = { from: { offsets, notes: new Map() }, signal: ending.signal, waiting, grew() {} };
  try {
    for await (const chunk of source.read({ ...reading, until: follow ? 'never' : 'now' })) {
      if (!(await take(chunk))) return;
    }
    if (ending.signal.aborted) throw new Failure(`Gave up on ${name}. ${waitingFor}`);
  } finally {
    clearTimeout(timer);
    ending.abort();
  }
}

async function noSuchTopic(name: string, topics: Topics, { kafka, stateFolder }: Topology): Promise<Failure> {
  const near = nearest(name, await topics.names());
  const where = kafka ? `on Kafka at ${kafka.brokers.join(', ')}` : `in ${stateFolder}`;
  const remedy = near ? `Did you mean ${near}?` : 'To list them: weir topics';
  return new Failure(`There is no file ${name}, and no such topic ${where}. ${remedy}`);
}

/** The file source goes by a file's name, but prose may have any name, and a `.txt` or `.log` may hold JSON. */
async function formatDespiteName(path: string): Promise<'text' | 'jsonl' | undefined> {
  const named = formatOfName(path);
  if (named !== undefined && named !== 'text') return undefined;
  try {
    for await (const records of readRecords({ path }, { as: named ?? 'any', now: Date.now })) {
      if (records.count === 0) continue;
      const { format } = guessDecoding(records);
      if (named === 'text') return format === 'json' ? 'jsonl' : undefined;
      return format === 'text' ? 'text' : undefined;
    }
  } catch (error) {
    // It may be a folder or a glob. If something is wrong with it, the source says what.
    if (!(error instanceof Failure)) throw error;
  }
  return undefined;
}

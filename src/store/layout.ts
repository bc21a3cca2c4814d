import { type Bytes, digest, encodeNumber } from '../values/key.ts';

/** Raise it, and add a migration, with any change to these keys or to what is stored under them. */
export const formatVersion = 2;

/** Where everything lies in the store. */
export const layout = {
  folder: 'F',
  lastGeneration: 'N',
  pipelines: 'P',
  pipeline: (name: string): Bytes => layout.pipelines + digest(name),
  counters: (pipeline: string): Bytes => `C${digest(pipeline)}`,
  /** One build of one pipeline's state: see `Area`. */
  generation: (id: number): Bytes => `G${String.fromCharCode(id >>> 16, (id >>> 8) & 255, id & 255)}`,
  /** Generations whose entries are still to be removed. */
  discarded: 'X',
  sinks: (pipeline: string): Bytes => `S${digest(pipeline)}`,
  sink: (pipeline: string, id: string): Bytes => layout.sinks(pipeline) + digest(id),
  /** Under these two, by number: what is known of each outbox batch in a sink's outbox, and its rows. */
  labels: (pipeline: string, id: string): Bytes => `H${digest(pipeline)}${digest(id)}`,
  batches: (pipeline: string, id: string): Bytes => `O${digest(pipeline)}${digest(id)}`,
  log: (name: string): Bytes => `T${digest(name)}`,
  segment: (name: string, offset: number): Bytes => `L${digest(name)}${encodeNumber(offset)}`,
  marker: (name: string, writer: string): Bytes => `M${digest(name)}${digest(writer)}`,
};

/** The keys of all generations lie between these. Only the one process that runs pipelines changes them. */
export const generations = { start: 'G', end: 'H', prefixLength: 4 };

/** The prefix of the generation that a key is in. */
export const generationOf = (key: Bytes): Bytes => key.slice(0, generations.prefixLength);

/** The parts of a generation. */
export const part = {
  checkpoint: 'l',
  notes: 'n',
  rejects: 'r',
  /** By address: an actor's small state. */
  actors: 'a',
  /** By time, then address. */
  timers: 'w',
  /** By the time an actor was last known to be busy, then address. */
  seen: 's',
  /** By address: what changed and has not been emitted. */
  dirty: 'u',
  /** By address, then time: panes and sessions. */
  panes: 'p',
  /** By address, pane, aggregate, then value: what `count(distinct)` has seen. */
  members: 'm',
  /** Panes and sessions again, by their start, then address. */
  starts: 't',
  /** Sessions again, by their end, then address. */
  ends: 'e',
  /** By their order of delivery: rows that wait for the watermark, for other partitions or for room. */
  buffer: 'b',
  /** By number: the decisions on time that a replay must repeat. */
  decisions: 'd',
  /** The versions of lookup tables, and the offsets from which each applies. */
  lookups: 'v',
  /** By address, then as the operator chooses: input rows that it keeps. */
  inputRows: 'i',
  /** By address, then identity: the rows of a result that is kept row by row. */
  resultRows: 'o',
  /** What an operator stores for all its keys together. */
  shared: 'c',
  /** By input: the history of the pipeline upstream, while this one catches up with it. */
  history: 'h',
} as const;

export interface FolderRecord {
  format: number;
  id: string;
}

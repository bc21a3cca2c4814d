import type { Edit } from '../../engine/edits/edit.ts';
import type { Generation } from '../../engine/state/catalog.ts';
import type { Message } from '../../formats/records.ts';
import { formatVersion } from '../../store/layout.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { Failure } from '../../system/failure.ts';
import type { ClusterLog, InternalReading } from '../cluster-log.ts';
import { readLatest } from '../latest.ts';
import { allOf, manifestTopic, type Names, type TopicSet } from '../names.ts';

/** What all instances must agree on about one pipeline. Format 1 lacks the optional fields. */
export interface Entry extends TopicSet {
  format: number;
  /** Changes with each reset, so that the new state is not confused with the old. */
  id: string;
  /** The pipeline's source topic, if it reads just one. */
  source: string;
  topicIds: Record<keyof Names['topics'], string | null>;
  /** How many partitions the source had at first. Later ones are read from their start. */
  firstPartitions: number;
  /** By input: the number of shards upstream, or null if it is no edge. */
  inputShards?: (number | null)[];
  /** The inputs that have a position in its edge, by `readerName`. */
  readers?: string[];
  /** Rises with each edit. A task refuses to continue from a commit whose revision is later than its own. */
  revision: number;
  fingerprint: string;
  generation: Generation;
  /** A digest of the columns of the rows in the shuffle. Empty if the shuffle holds partial aggregates. */
  rowShape: string;
  /** For steps alone: whether, and by which column, they merge their partitions. Readers decide that, so no recipe says. */
  merging?: { isMerged: boolean; field: string | null };
  /** The `tableFingerprint` of its result. */
  stamp?: string;
  sinks?: { id: string; mode: 'append' | 'table' }[];
  /** A digest of the table sinks and their rows. `fillTurn` rises when it changes, which starts a backfill. */
  tables: string;
  fillTurn: number;
  /** Whether its state has ever been under a `ttl`, and whether a release that kept no decisions made some of it. */
  hasHadTtl?: boolean;
  ranInFormat1?: boolean;
  /** The state folder and the commit that its state was moved in from. */
  movedFrom?: string;
}

/** An upstream's rows so far, for one reader that lacks them. They go to the edge of a scratch set of topics. */
export interface History {
  entry: Entry;
  /** Whether the upstream is run again, and whether the result that it holds follows. */
  isReplayed: boolean;
  addsResult: boolean;
  /** For that replay's own inputs. */
  histories: History[];
}

/** What a pipeline becomes at the switch. Every pipeline that an edge joins to a rebuilt one has a successor. */
export interface Successor {
  format: number;
  entry: Entry;
  /** How its state is made. Only `kept` stays in the same set of topics. */
  state: 'kept' | 'copied' | 'replayed' | 'empty';
  /** Whether its own source goes on where it was, and whether the times that were read from it still hold. */
  keepsPositions: boolean;
  keepsTimes: boolean;
  /** How many fold tasks the live state has had, and whether those behind edges first read them to their ends. */
  oldFolds: number;
  finishesEdges: boolean;
  /** An input without one reads the new edge of its upstream from the start. */
  histories: History[];
  edit: Edit;
}

/** The manifest's one record about the whole cluster. */
export interface Overview {
  format: number;
  /** By pipeline: the number of its last set of topics. It outlives a reset. */
  lastSets: [pipeline: string, set: number][];
  lastRebuild: number;
  /** Set while rebuild `lastRebuild` is under way: the digest of its topology, and what `--carry` named. */
  rebuild: { topology: string; carry: string[] } | null;
  /** Topics that are no longer used, and are still to be deleted. */
  discarded: string[];
}

/** A compacted topic with a record for each entry and successor. */
export interface Manifest {
  entries: Map<string, Entry>;
  successors: Map<string, Successor>;
  overview: Overview;
}

// A pipeline's name has no dot.
export const overviewKey = '.cluster';
const successorSuffix = '.next';

type Reading = Omit<InternalReading, 'from'>;

export async function readManifest(
  clusterLog: ClusterLog,
  topology: string,
  reading: Reading,
): Promise<Manifest['entries']> {
  return (await readWholeManifest(clusterLog, topology, reading)).entries;
}

export async function readWholeManifest(clusterLog: ClusterLog, topology: string, reading: Reading): Promise<Manifest> {
  const { name: topic } = manifestTopic(topology);
  const overview = { format: formatVersion, lastSets: [], lastRebuild: 0, rebuild: null, discarded: [] };
  const manifest: Manifest = { entries: new Map(), successors: new Map(), overview };
  if (!(await clusterLog.describe(topic))) return manifest;
  for (const [key, bytes] of await readLatest(clusterLog, topic, reading)) {
    const record = recordFrom(bytes, topic);
    if (key === overviewKey) manifest.overview = record as Overview;
    else if (key.endsWith(successorSuffix)) manifest.successors.set(key.split('.')[0], record as Successor);
    else manifest.entries.set(key, record as Entry);
  }
  return manifest;
}

function recordFrom(bytes: Buffer, topic: string): object {
  let record: { format?: unknown } | undefined;
  try {
    record = unpack(bytes);
  } catch {
    // Another program's record may not be MessagePack. It is reported below.
  }
  if (typeof record?.format !== 'number') {
    throw new Failure(`Topic ${topic} holds records that are not weir's. Give the topology another name.`);
  }
  if (record.format > formatVersion) {
    throw new Failure(
      `Topic ${topic} was written in state format ${record.format}, and this weir reads up to ${formatVersion}. Upgrade weir.`,
    );
  }
  return record;
}

function recordsOf({ entries, successors, overview }: Manifest): Map<string, Buffer> {
  const ofSuccessors = Array.from(successors, ([name, each]) => [name + successorSuffix, each] as const);
  const records = [...entries, ...ofSuccessors, [overviewKey, overview] as const];
  return new Map(records.map(([key, record]) => [key, packToKeep(record)]));
}

/**
 * Lets `change` alter the manifest, and commits the difference in one transaction. Any other writer is fenced first,
 * so no change is based on a stale read.
 */
export async function changeManifest<Result>(
  clusterLog: ClusterLog,
  topology: string,
  signal: AbortSignal,
  change: (manifest: Manifest) => Promise<Result>,
): Promise<Result> {
  const topic = manifestTopic(topology);
  await clusterLog.ensure(topic);
  const transactor = await clusterLog.transactor({ id: topic.name, topics: [allOf(topic)] });
  try {
    const manifest = await readWholeManifest(clusterLog, topology, { until: 'written', signal });
    const before = recordsOf(manifest);
    const result = await change(manifest);
    const after = recordsOf(manifest);
    const messages: Message[] = [...new Set([...before.keys(), ...after.keys()])]
      .map((key) => ({ key, value: after.get(key) ?? null }))
      .filter(({ key, value }) => !value || !before.get(key)?.equals(value));
    signal.throwIfAborted();
    if (messages.length > 0) await transactor.commit(new Map([[topic.name, new Map([[0, messages]])]]));
    return result;
  } finally {
    await transactor.close();
  }
}

/** Fails a task that finds a commit from a later revision of the topology. */
export function checkRevision(found: number | undefined, { name, revision }: Entry): void {
  if (found === undefined || found <= revision) return;
  throw new Failure(`The topology of ${name} has been edited since this instance began. Restart it with the new file.`);
}

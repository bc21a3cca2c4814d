import type { Generation } from '../../engine/state/catalog.ts';
import { formatVersion } from '../../store/layout.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { Failure } from '../../system/failure.ts';
import type { ClusterLog, InternalReading } from '../cluster-log.ts';
import { readLatest } from '../latest.ts';
import { allOf, manifestTopic, type Names, type TopicSet } from '../names.ts';

/** What all instances must agree on about one pipeline. The manifest, a compacted topic, holds one for each. */
export interface Entry extends TopicSet {
  format: number;
  /** Changes with each reset, so that the new state is not confused with the old. */
  id: string;
  /** The pipeline's source topic. */
  source: string;
  topicIds: Record<keyof Names['topics'], string | null>;
  /** How many partitions the source had at first. Later ones are read from their start. */
  firstPartitions: number;
  /** How many fold tasks that made, with those of its edges. Absent in format 1. */
  firstFolds?: number;
  /** Rises with each edit. A task refuses to continue from a commit whose revision is later than its own. */
  revision: number;
  fingerprint: string;
  generation: Generation;
  /** A digest of the columns of the rows in the shuffle. Empty if the shuffle holds partial aggregates. */
  rowShape: string;
  /** A digest of the table sinks and their rows. `fillTurn` rises when it changes, which starts a backfill. */
  tables: string;
  fillTurn: number;
}

export async function readManifest(
  clusterLog: ClusterLog,
  topology: string,
  reading: Omit<InternalReading, 'from'>,
): Promise<Map<string, Entry>> {
  const { name: topic } = manifestTopic(topology);
  if (!(await clusterLog.describe(topic))) return new Map();
  const entries = Array.from(await readLatest(clusterLog, topic, reading), ([name, bytes]): [string, Entry] => [
    name,
    entryFrom(bytes, topic),
  ]);
  return new Map(entries);
}

function entryFrom(bytes: Buffer, topic: string): Entry {
  let entry: Partial<Entry> | undefined;
  try {
    entry = unpack(bytes);
  } catch {
    // Another program's record may not be MessagePack. It is reported below.
  }
  if (typeof entry?.format !== 'number') {
    throw new Failure(`Topic ${topic} holds records that are not weir's. Give the topology another name.`);
  }
  if (entry.format > formatVersion) {
    throw new Failure(
      `Topic ${topic} was written in state format ${entry.format}, and this weir reads up to ${formatVersion}. Upgrade weir.`,
    );
  }
  return entry as Entry;
}

/**
 * Passes the manifest to `change`, and commits the entries that it returns; null removes one. Any other writer is
 * fenced first, so no change is based on a stale read.
 */
export async function changeManifest(
  clusterLog: ClusterLog,
  topology: string,
  signal: AbortSignal,
  change: (entries: Map<string, Entry>) => Promise<Map<string, Entry | null>>,
): Promise<void> {
  const topic = manifestTopic(topology);
  await clusterLog.ensure(topic);
  const transactor = await clusterLog.transactor({ id: topic.name, topics: [allOf(topic)] });
  try {
    const changes = await change(await readManifest(clusterLog, topology, { until: 'written', signal }));
    const messages = Array.from(changes, ([key, entry]) => ({ key, value: entry && packToKeep(entry) }));
    signal.throwIfAborted();
    if (messages.length > 0) await transactor.commit(new Map([[topic.name, new Map([[0, messages]])]]));
  } finally {
    await transactor.close();
  }
}

/** Fails a task that finds a commit from a later revision of the topology. */
export function checkRevision(found: number | undefined, { name, revision }: Entry): void {
  if (found === undefined || found <= revision) return;
  throw new Failure(`The topology of ${name} has been edited since this instance began. Restart it with the new file.`);
}

import { type InternalTopic, pieceBytes, removalsKeptMs } from '../cluster/cluster-log.ts';
import { Failure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { Cluster } from './cluster.ts';
import { deleteRecordsBefore, ensureTopic, topicSettings } from './topic-admin.ts';

const wantedCopies = 3;

interface Rule {
  name: string;
  value: string;
  /** What would happen otherwise. */
  risk: string;
  /** Whether a greater number does as well. */
  orMore?: true;
}

const losesRecords = 'it could delete records that no shard has merged';

const rulesForAll: Rule[] = [
  { name: 'unclean.leader.election.enable', value: 'false', risk: 'a change of leader could undo commits' },
  { name: 'max.message.bytes', value: `${3 * pieceBytes}`, risk: 'it would refuse large commits', orMore: true },
];

function rulesOf({ keeps, removalsKeptMs: keptMs = removalsKeptMs }: InternalTopic): Rule[] {
  if (keeps === 'all') {
    return [
      { name: 'cleanup.policy', value: 'delete', risk: losesRecords },
      { name: 'retention.ms', value: '-1', risk: losesRecords },
      { name: 'retention.bytes', value: '-1', risk: losesRecords },
      ...rulesForAll,
    ];
  }
  return [
    { name: 'cleanup.policy', value: 'compact', risk: 'it could forget state' },
    { name: 'delete.retention.ms', value: `${keptMs}`, risk: 'a removed key could come back', orMore: true },
    ...rulesForAll,
  ];
}

/** As `ClusterLog.ensure`. The brokers' default of one copy would tie the cluster's state to one disk. */
export async function ensureInternalTopic(cluster: Cluster, wanted: InternalTopic, log: Log): Promise<string | null> {
  const { name: topic, partitions, keeps, segmentBytes } = wanted;
  const rules = rulesOf(wanted);
  const { brokers } = await cluster.persist(() => cluster.metadata(topic));
  const copies = Math.min(wantedCopies, brokers.length);
  const settings = {
    ...Object.fromEntries(rules.map(({ name, value }) => [name, value])),
    'min.insync.replicas': `${Math.max(1, copies - 1)}`,
    'segment.bytes': `${segmentBytes}`,
  };
  const layout = await ensureTopic(cluster, topic, partitions, settings, copies);
  if (layout.leaders.length !== partitions) {
    const remedy = 'Partitions cannot be taken away or moved: start afresh with "weir reset", or under another name.';
    throw new Failure(`Topic ${topic} has ${layout.leaders.length} partitions, and must have ${partitions}. ${remedy}`);
  }
  const names = rules.map(({ name }) => name);
  const found = await cluster.persist(() => topicSettings(cluster, topic, names));
  for (const { name, value, risk, orMore } of rules) {
    if (orMore ? Number(found.get(name)) >= Number(value) : found.get(name) === value) continue;
    throw new Failure(`Topic ${topic} has ${name}=${found.get(name)}, so ${risk}. Set ${name}=${value}.`);
  }
  // This deletes nothing. Without the right to, the topic would fill up and folding would stop.
  if (keeps === 'all') await cluster.persist(() => deleteRecordsBefore(cluster, topic, 0, 0));
  if (layout.copies < copies) {
    log.warn(
      `topic ${topic} is on ${layout.copies} of ${brokers.length} brokers; reassign it to ${copies} to outlive their loss`,
    );
  }
  return layout.id;
}

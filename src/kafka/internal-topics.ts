import { type InternalTopic, pieceBytes, removalsKeptMs } from '../cluster/cluster-log.ts';
import { Failure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { Cluster } from './cluster.ts';
import { deleteRecordsBefore, ensureTopic, segmentsOf, topicSettings } from './topic-admin.ts';

const wantedCopies = 3;

interface Rule {
  name: string;
  value: string;
  /** What would happen otherwise. */
  risk: string;
  /** Whether a greater number, or -1 for no limit, does as well. */
  orMore?: true;
  /** Hosted services forbid the setting, or lack it, because they never do what it allows. */
  mayBeAbsent?: true;
}

const losesRecords = 'it could delete records that no shard has merged';

const rulesForAll: Rule[] = [
  {
    name: 'unclean.leader.election.enable',
    value: 'false',
    risk: 'a change of leader could undo commits',
    mayBeAbsent: true,
  },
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
  const entriesOf = (some: Rule[]): [string, string][] => some.map(({ name, value }) => [name, value]);
  const layout = await ensureTopic(cluster, topic, {
    partitions,
    replicationFactor: copies,
    settings: Object.fromEntries(entriesOf(rules.filter(({ mayBeAbsent }) => !mayBeAbsent))),
    optional: [
      ...segmentsOf(segmentBytes),
      ...entriesOf(rules.filter(({ mayBeAbsent }) => mayBeAbsent)),
      ['min.insync.replicas', `${Math.max(1, copies - 1)}`],
    ],
  });
  if (layout.leaders.length !== partitions) {
    const remedy = 'Partitions cannot be taken away or moved: start afresh with "weir reset", or under another name.';
    throw new Failure(`Topic ${topic} has ${layout.leaders.length} partitions, and must have ${partitions}. ${remedy}`);
  }
  const names = rules.map(({ name }) => name);
  const found = await cluster.persist(() => topicSettings(cluster, topic, names));
  for (const { name, value, risk, orMore, mayBeAbsent } of rules) {
    const actual = found.get(name);
    if (actual === undefined) {
      if (!mayBeAbsent)
        log.warn(`the brokers do not tell the ${name} of topic ${topic}; unless it is ${value}, ${risk}`);
    } else if (actual !== value && !(orMore && (actual === '-1' || Number(actual) > Number(value)))) {
      throw new Failure(`Topic ${topic} has ${name}=${actual}, so ${risk}. Set ${name}=${value}.`);
    }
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

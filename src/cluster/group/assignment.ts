/** A member's metadata in its request to join the group. Tasks are named by `taskName`. */
export interface MemberMetadata {
  /** Distinguishes two processes that advertise the same URL. */
  id: string;
  url: string;
  /** By pipeline: the number of its fold tasks, as this member last saw it. */
  partitions: number[];
  running: string[];
  /** The shards that have a copy on the member's disk. */
  stored: string[];
  paused: number[];
  /** The member has just started or was cut off, so it may have missed a pause or a resume. */
  isNew: boolean;
}

/** By pipeline, then partition or shard: the index of the owner among `members`. */
export interface Assignment {
  members: Pick<MemberMetadata, 'id' | 'url'>[];
  partitions: number[][];
  shards: number[][];
  /** The paused pipelines, for the members that are new. */
  paused: number[];
}

export type TaskKind = 'partitions' | 'shards';

export const taskName = (kind: TaskKind, pipeline: number, number: number): string => `${kind[0]}${pipeline}.${number}`;

/** Spreads each pipeline's tasks evenly, and within that moves as few as it can. `shards` is by pipeline. */
export function assign(unordered: readonly MemberMetadata[], shards: readonly number[]): Assignment {
  const members = unordered.toSorted((a, b) => (a.url + a.id < b.url + b.id ? -1 : 1));
  const holdings = members.map(({ running, stored }) => ({ running: new Set(running), stored: new Set(stored) }));
  const spread = (kind: TaskKind, countOf: (pipeline: number) => number): number[][] => {
    const loads = members.map(() => 0);
    return members[0].partitions.map((_, pipeline) => {
      const tasks = Array.from({ length: countOf(pipeline) }, (_, number) => taskName(kind, pipeline, number));
      return ownersOf(tasks, holdings, loads);
    });
  };
  const informed = members.every(({ isNew }) => isNew) ? members : members.filter(({ isNew }) => !isNew);
  return {
    members: members.map(({ id, url }) => ({ id, url })),
    // While a topic does not exist, one task waits for it.
    partitions: spread('partitions', (pipeline) =>
      Math.max(1, ...members.map(({ partitions }) => partitions[pipeline])),
    ),
    shards: spread('shards', (pipeline) => shards[pipeline]),
    paused: [...new Set(informed.flatMap(({ paused }) => paused))],
  };
}

/** Gives the owner of each task of one pipeline. `loads` counts each member's tasks so far, and is updated. */
function ownersOf(tasks: string[], holdings: Record<'running' | 'stored', Set<string>>[], loads: number[]): number[] {
  const members = [...holdings.keys()];
  const even = Math.floor(tasks.length / members.length);
  const countIn = (member: number, held: 'running' | 'stored'): number =>
    tasks.filter((task) => holdings[member][held].has(task)).length;
  const [running, stored] = (['running', 'stored'] as const).map((held) =>
    members.map((member) => countIn(member, held)),
  );
  const oneMore = members
    .toSorted((a, b) => loads[a] - loads[b] || running[b] - running[a] || stored[b] - stored[a])
    .slice(0, tasks.length % members.length);
  const room = members.map((member) => even + Number(oneMore.includes(member)));
  for (const member of members) loads[member] += room[member];
  const owners = tasks.map(() => -1);
  for (const held of ['running', 'stored', undefined] as const) {
    for (const [number, task] of tasks.entries()) {
      if (owners[number] >= 0) continue;
      owners[number] = members.findIndex((member) => room[member] > 0 && (!held || holdings[member][held].has(task)));
      if (owners[number] >= 0) room[owners[number]]--;
    }
  }
  return owners;
}

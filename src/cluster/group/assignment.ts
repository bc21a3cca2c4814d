/** What a member says of itself when it joins. Tasks go by `taskName`. */
export interface Bid {
  /** Tells two processes at one URL apart. */
  id: string;
  url: string;
  /** By pipeline: how many partitions it knows the source to have. */
  partitions: number[];
  running: string[];
  /** Shards of which its disk holds a copy. */
  stored: string[];
  paused: number[];
  /** It has just started or was cut off, so it may have missed a pause or a resume. */
  isNew: boolean;
}

/** By pipeline, then partition or shard: the index of the owner among `members`. */
export interface Assignment {
  members: Pick<Bid, 'id' | 'url'>[];
  partitions: number[][];
  shards: number[][];
  /** For members that are new. */
  paused: number[];
}

export type TaskKind = 'partitions' | 'shards';

export const taskName = (kind: TaskKind, pipeline: number, number: number): string => `${kind[0]}${pipeline}.${number}`;

/** Spreads each pipeline's tasks evenly, and within that moves as few as it can. */
export function assign(unordered: readonly Bid[], shards: number): Assignment {
  const bids = unordered.toSorted((a, b) => (a.url + a.id < b.url + b.id ? -1 : 1));
  const holdings = bids.map(({ running, stored }) => ({ running: new Set(running), stored: new Set(stored) }));
  const spread = (kind: TaskKind, countOf: (pipeline: number) => number): number[][] => {
    const loads = bids.map(() => 0);
    return bids[0].partitions.map((_, pipeline) => {
      const tasks = Array.from({ length: countOf(pipeline) }, (_, number) => taskName(kind, pipeline, number));
      return share(tasks, holdings, loads);
    });
  };
  const informed = bids.every(({ isNew }) => isNew) ? bids : bids.filter(({ isNew }) => !isNew);
  return {
    members: bids.map(({ id, url }) => ({ id, url })),
    // While a topic does not exist, one task waits for it.
    partitions: spread('partitions', (pipeline) => Math.max(1, ...bids.map(({ partitions }) => partitions[pipeline]))),
    shards: spread('shards', () => shards),
    paused: [...new Set(informed.flatMap(({ paused }) => paused))],
  };
}

/** `loads` counts each member's tasks of the pipelines before, and these are added. */
function share(tasks: string[], holdings: Record<'running' | 'stored', Set<string>>[], loads: number[]): number[] {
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

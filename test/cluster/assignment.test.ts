import { describe, expect, test } from 'vitest';
import { assign as assignEach, taskName } from '../../src/cluster/group/assignment.ts';
import { seeded } from '../simulation/random.ts';

const assign = (members, shards) =>
  assignEach(
    members,
    members[0].partitions.map(() => shards),
  );

const kinds = ['partitions', 'shards'];
const metadata = (id, more) => ({
  id,
  url: `http://${id}`,
  partitions: [1],
  running: [],
  stored: [],
  paused: [],
  ...more,
});

/** The metadata of the same members, once they run what they were given. */
function membersAfter(assignment, partitions) {
  const tasksOf = (member) =>
    kinds.flatMap((kind) =>
      assignment[kind].flatMap((owners, pipeline) =>
        owners.flatMap((owner, number) => (owner === member ? [taskName(kind, pipeline, number)] : [])),
      ),
    );
  return assignment.members.map(({ id }, member) => metadata(id, { partitions, running: tasksOf(member) }));
}

function clusters(mostPipelines) {
  return Array.from({ length: 300 }, (_, seed) => {
    const { below } = seeded(seed + 1);
    const partitions = Array.from({ length: 1 + below(mostPipelines) }, () => 1 + below(20));
    const shards = 1 + below(20);
    const some = (kind) => Array.from({ length: below(12) }, () => taskName(kind, below(partitions.length), below(20)));
    const members = Array.from({ length: 1 + below(7) }, (_, index) =>
      metadata(`m${index}`, { partitions, running: kinds.flatMap(some), stored: some('shards') }),
    );
    return { members, partitions, shards, assignment: assign(members, shards) };
  });
}

/** Of the first pipeline: the old and the new owner of each task that moved. */
function moves(before, after) {
  const idsIn = (assignment) =>
    kinds.flatMap((kind) => assignment[kind][0].map((owner) => assignment.members[owner].id));
  const next = idsIn(after);
  return idsIn(before).flatMap((from, task) => (from === next[task] ? [] : [{ from, to: next[task] }]));
}

describe('the assignment of tasks', () => {
  test('gives every task an owner, evenly within each pipeline and over all', () => {
    for (const { members, partitions, shards, assignment } of clusters(4)) {
      expect(assignment.partitions.map(({ length }) => length)).toEqual(partitions);
      expect(assignment.shards.map(({ length }) => length)).toEqual(partitions.map(() => shards));
      for (const owners of kinds.flatMap((kind) => [...assignment[kind], assignment[kind].flat()])) {
        const loads = members.map((_, member) => owners.filter((owner) => owner === member).length);
        expect(owners.every((owner) => owner in members)).toBe(true);
        expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
      }
    }
  });

  test('moves nothing when it is run again, in whatever order the members join', () => {
    for (const { partitions, shards, assignment } of clusters(4))
      expect(assign(membersAfter(assignment, partitions).reverse(), shards)).toEqual(assignment);
  });

  test('moves tasks only to a member that joins, or from one that leaves', () => {
    for (const { partitions, shards, assignment } of clusters(1)) {
      const members = membersAfter(assignment, partitions);
      const grown = assign([...members, metadata('joiner', { partitions })], shards);
      expect(moves(assignment, grown).filter(({ to }) => to !== 'joiner')).toEqual([]);
      if (members.length > 1)
        expect(moves(assignment, assign(members.slice(1), shards)).filter(({ from }) => from !== 'm0')).toEqual([]);
    }
  });

  test('gives a shard to the member that runs it, else to one whose disk holds it', () => {
    const [first, second, third] = [0, 1, 2].map((shard) => taskName('shards', 0, shard));
    const members = [
      metadata('a', { stored: [first, third] }),
      metadata('b', { running: [first] }),
      metadata('c', { stored: [second] }),
    ];
    expect(assign(members, 3).shards).toEqual([[1, 2, 0]]);
  });

  test('goes by the most partitions that any member knows, and has one task wait for a missing topic', () => {
    const { partitions } = assign([metadata('a', { partitions: [2, 0] }), metadata('b', { partitions: [3, 0] })], 1);
    expect(partitions.map(({ length }) => length)).toEqual([3, 1]);
  });
});

test('those who stayed in the group know what is paused, and if none did, all who come back are heard', () => {
  const pausedAmong = (...members) => assign(members, 2).paused;
  const back = metadata('a', { isNew: true, paused: [0] });
  expect(pausedAmong(back, metadata('b', { paused: [1] }))).toEqual([1]);
  expect(pausedAmong(back, metadata('b', { isNew: true }))).toEqual([0]);
});

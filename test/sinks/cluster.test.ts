import { describe, expect, test } from 'vitest';
import { Fleet } from '../cluster/fleet.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { destinationKinds } from './destinations.ts';
import { freshName } from './harness.ts';

const databases = destinationKinds.filter(({ name }) => name === 'postgres' || name === 'mongodb');

describe.each(databases)('$name', ({ skip, create }) => {
  test.skipIf(skip || !kafkaBrokers)(
    "a cluster's shards fill their table again together",
    { timeout: 240_000 },
    async () => {
      const name = freshName();
      const destination = await create('', false);
      const pipeline = {
        from: { topic: name },
        fields: { key: 'int', round: 'int' },
        key: 'key',
        aggregate: { n: 'count(*)', round: 'max(round)' },
        then: [{ where: 'n < 2' }],
        to: [destination.options(name)],
      };
      const fleet = new Fleet(kafkaBrokers, { [name]: pipeline });
      const keysFrom = (first: number) => Array.from({ length: 40 }, (_, index) => first + index);
      const feed = async (round: number, keys: number[]) => {
        fleet.project.write('in.jsonl', keys.map((key) => `${JSON.stringify({ key, round })}\n`).join(''));
        await fleet.project.run(`produce ${name} in.jsonl`);
      };
      const holds = (lines: string[]) =>
        eventually('the table', async () => {
          const found = await destination.read(name, 'table', '').catch(() => []);
          return String(found.sort()) === String(lines.toSorted());
        });

      await feed(1, keysFrom(0));
      fleet.start('a');
      await holds(keysFrom(0).map((key) => `${key} 1 1`));
      await destination.empty(name, 'table');
      await holds(keysFrom(0).map((key) => `${key} 1 1`));
      await fleet.stopAll();

      const restore = await destination.save(name, 'table');
      await feed(2, keysFrom(20));
      const last = [
        ...keysFrom(0)
          .slice(0, 20)
          .map((key) => `${key} 1 1`),
        ...keysFrom(20)
          .slice(20)
          .map((key) => `${key} 1 2`),
      ];
      const runOnce = async () => {
        const { status, stderr } = await fleet.start('a', '--once').ended;
        expect(status, stderr).toBe(0);
        expect((await destination.read(name, 'table', '')).sort(), stderr).toEqual(last.toSorted());
      };
      await runOnce();
      await restore();
      await runOnce();
    },
  );
});

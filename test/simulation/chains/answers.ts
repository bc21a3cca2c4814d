import { DuckDBInstance } from '@duckdb/node-api';

const duckdb = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

export const sorted = (rows) => rows.map(({ k, j, v }) => JSON.stringify([k, j, v])).sort();

/** By stage: its rows. */
export async function answersOf(world, stages) {
  for (const [name, partitions] of world.topics) {
    const literal = (value) => (typeof value === 'string' ? `'${value}'` : String(value));
    const rows = partitions.flatMap((messages, p) =>
      messages.map(({ value }, o) => {
        const { k, j, v, t } = JSON.parse(value);
        return `(${[k, j, v, t, p, o].map(literal)})`;
      }),
    );
    await duckdb.run(`create or replace table topic_${name} (k text, j int, v int, t bigint, p int, o int)`);
    if (rows.length > 0) await duckdb.run(`insert into topic_${name} values ${rows}`);
  }
  const answers = new Map();
  for (const { name, sql } of stages) {
    await duckdb.run(`create or replace table ${name} as ${sql}`);
    answers.set(
      name,
      sorted((await duckdb.runAndReadAll(`select k, j::int as j, v::int as v from ${name}`)).getRowObjects()),
    );
  }
  return answers;
}

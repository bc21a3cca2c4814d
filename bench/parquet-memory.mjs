// The peak memory of reading Parquet with one row group of 1.5 million rows, or of as many as the argument says.
// DuckDB writes it, which is the hard case: its pages hold up to 100 MB, where other writers' hold 1 MB.
import assert from 'node:assert/strict';
import { DuckDBInstance } from '@duckdb/node-api';
import { compareReadMemory } from './support/read-memory.mjs';

const trips = (rows) => `
  select 'made-up trip ' || lpad(n::text, 12, '0') as trip, 'Zone ' || n % 100 as zone,
    timestamp '2024-01-01' + to_seconds(n) as "at", timestamp '2024-01-01' + to_seconds(n + n % 1800) as ended,
    n, n % 9000 / 100 as fare, n % 700 / 100 as tip, n % 4001 / 7 as distance, (n % 6)::int as riders,
    if(n % 9 = 0, null, n % 2 = 0) as shared
  from range(${rows}) as trips(n)`;

await compareReadMemory('parquet', Number(process.argv[2] ?? 1_500_000), async (path, rows) => {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  const connection = await instance.connect();
  await connection.run(`copy (${trips(rows)}) to '${path}' (format parquet, row_group_size ${rows * 2})`);
  const groups = await connection.runAndReadAll(`select num_row_groups from parquet_file_metadata('${path}')`);
  assert.deepEqual(groups.getRows(), [[1n]]);
  connection.closeSync();
  instance.closeSync();
});

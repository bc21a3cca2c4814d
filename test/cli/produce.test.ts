import { expect, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { hasTerminal, orders, project, totals } from './project.ts';

const echo = 'pipelines:\n  echo: { from: { topic: a, format: text }, to: [{ file: out.jsonl }] }';

test('lines of text go as they are', async () => {
  const { ok, bash } = project({ 'topology.yaml': echo });
  await ok('produce a --input-format text', { input: 'one, two\n{"three": 3}\n' });
  expect((await bash('weir run --once && cat out.jsonl')).stdout).toBe(
    '{"line":"one, two"}\n{"line":"{\\"three\\": 3}"}\n',
  );
});

test('piped lines that look like a table stay lines for a pipeline that reads text', async () => {
  const { ok, bash } = project({ 'topology.yaml': echo });
  await ok('produce a', { input: 'red,green\nblue,black\n' });
  expect((await bash('weir run --once && cat out.jsonl')).stdout).toBe('{"line":"red,green"}\n{"line":"blue,black"}\n');
});

test('a table saved as .txt is a table for a pipeline that reads JSON', async () => {
  const { ok, bash } = project({ 'topology.yaml': echo.replace(', format: text', ''), 'a.txt': 'city\tn\nPune\t1\n' });
  await ok('produce a a.txt');
  expect((await bash('weir run --once && cat out.jsonl')).stdout).toBe('{"city":"Pune","n":1}\n');
});

test('a misspelt key gets the nearest name', async () => {
  const { run } = project({ 'topology.yaml': totals, 'a.csv': orders });
  expect(await run('produce orders a.csv --key ctiy')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Did you mean "city"? Nothing was sent.'),
  });
});

test('a record that cannot be sent is named, and the others go', async () => {
  const { run } = project({
    'topology.yaml': totals,
    'a.jsonl': `{"n":1}\n{"city":"${'x'.repeat(17 << 20)}"}\n{"n":2}\n`,
  });
  const { status, stderr } = await run('produce orders a.jsonl');
  expect(status).toBe(0);
  expect(stderr).toMatch(/a\.jsonl:2: too_large.*Could not send 1 record.*Sent 2 records/s);
});

test('a topic that nothing reads is remarked on', async () => {
  const { stderr } = await project({ 'topology.yaml': totals }).run('produce order', { input: '{}\n' });
  expect(stderr).toContain('No pipeline in topology.yaml reads order. Did you mean orders?');
});

test('with neither a topology nor brokers it says what it needs', async () => {
  expect(await project({}).run('produce a')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('KAFKA_BROKERS'),
  });
});

test.skipIf(!hasTerminal)('a paced file shows progress on a terminal only', async () => {
  const { onTerminal, run } = project({ 'topology.yaml': totals, 'a.csv': orders + 'Agra,1\n'.repeat(57) });
  const [shown, piped] = await Promise.all([
    onTerminal('produce orders a.csv --rate 20/s'),
    run('produce orders a.csv --rate 20/s --state other'),
  ]);
  expect(shown.stdout).toMatch(/a\.csv: \d+ records, \d+\/s, \d+%, \d+ s left/);
  expect(piped.stderr).toMatch(/^Sent 60 records to orders in \S+other\.\n$/);
});

test.skipIf(!kafkaBrokers)('needs no topology to send keyed rows to Kafka', async () => {
  const topic = freshName();
  const outside = new Outside(kafkaBrokers);
  const { run } = project({ 'a.csv': 'City Name,n\nPune,1\n,2\n' }, { KAFKA_BROKERS: kafkaBrokers });
  const { status, stderr } = await run(`produce ${topic} a.csv --key city_name --partitions 3`);
  expect([status, stderr]).toEqual([0, expect.stringContaining('1 record had no "city_name"')]);
  expect(await outside.admin((admin) => admin.fetchTopicOffsets(topic))).toHaveLength(3);
  const lines = await outside.readByJava(topic, 2, ['print.key=true']);
  expect(
    lines
      .map((line) => line.split('\t'))
      .map(([key, value]) => [key, Number(JSON.parse(value).n)])
      .sort(),
  ).toEqual([
    ['Pune', 1],
    ['null', 2],
  ]);
});

import { describe, expect, test } from 'vitest';
import { typeName } from '../../src/values/value.ts';
import { compiled, counting, fields, pipelineOf, source, withPipeline } from './compiling.ts';

const minimal = withPipeline(source);
const names = (columns: { name: string }[]): string[] => columns.map(({ name }) => name);

test('only a source is needed', async () => {
  expect(await compiled(minimal)).toMatchObject({
    name: 'weir',
    stateFolder: '/project/.weir',
    admin: { host: '127.0.0.1', port: 8080, token: null },
    kafka: null,
    warnings: [],
    pipelines: [
      {
        name: 'p',
        operator: { kind: 'pass' },
        columns: [{ type: { kind: 'record' } }],
        time: { field: null, delayMs: null, idleMs: null, maxAheadMs: 3_600_000 },
        identity: null,
        triggerMs: null,
        sinks: [],
        rejects: { fail: false, sinks: [] },
        maxMetricKeys: 1000,
      },
    ],
  });
});

test('a windowed aggregate', async () => {
  const pipeline = await pipelineOf(
    source,
    fields,
    'key: [city, n]',
    'time: { field: at, delay: 0, idle: 20 minutes, max_ahead: 2h }',
    'window: { size: 1d, every: 6h, zone: Europe/Berlin }',
    'emit: final',
    'aggregate: { span: max(n) - min(n), top: MAX( n ), mean: avg(n) }',
    'trigger: 500ms',
    'rejects: fail',
  );
  expect(pipeline).toMatchObject({
    time: { field: 'at', delayMs: 0, idleMs: 1_200_000, maxAheadMs: 7_200_000 },
    operator: {
      output: { changes: false },
      window: { kind: 'fixed', sizeMs: 86_400_000, everyMs: 21_600_000, zone: 'Europe/Berlin', keepMs: 86_400_000 },
      calls: [{ name: 'max' }, { name: 'min' }, { name: 'avg' }],
    },
    identity: [0, 1, 2, 3],
    triggerMs: 500,
    rejects: { fail: true },
  });
  expect(names(pipeline.columns)).toEqual(['window_start', 'window_end', 'city', 'n', 'span', 'top', 'mean']);
});

test('the entries of one set see the ones before them', async () => {
  const { columns } = await pipelineOf(
    source,
    'fields: { n: int }',
    'steps: [set: { half: n / 2, n: half > 1, one: 1 }]',
  );
  expect(columns.map(({ name, type }) => `${name} ${typeName(type)}`)).toEqual(['n boolean', 'half double', 'one int']);
});

test('then sees the columns that an actor emits', async () => {
  const { columns, identity } = await pipelineOf(
    source,
    fields,
    'key: city',
    'actor: { alert: { when: n > 3 } }',
    'then: [select: [alert, n]]',
  );
  expect([names(columns), identity]).toEqual([['alert', 'n'], null]);
});

test.each([
  ['where: count > 1', [0]],
  ['set: { count: count + 1 }', [0]],
  ['select: [count, city]', [1]],
  ['select: [count]', null],
  ['set: { city: upper(city) }', null],
  [`explode: { part: "split(city, ' ')" }`, null],
])('identity after %s', async (step, identity) => {
  expect((await pipelineOf(source, fields, 'key: city', counting, `then: [${step}]`)).identity).toEqual(identity);
});

test('odd names keep their order and do no harm', async () => {
  const { pipelines } = await compiled(`pipelines:
  20: { from: { topic: a }, fields: { z: int, 10: int, __proto__: int, 2: int, 007: int, constructor: int, true: int } }
  __proto__: { from: { topic: a }, aggregate: { 9: count(*), __proto__: count(*), 1: count(*) } }
  3: { from: { topic: a } }`);
  expect(names(pipelines)).toEqual(['20', '__proto__', '3']);
  expect(names(pipelines[0].columns)).toEqual(['z', '10', '__proto__', '2', '007', 'constructor', 'true']);
  expect(names(pipelines[1].columns)).toEqual(['9', '__proto__', '1']);
  expect({}).not.toHaveProperty('from');
});

test('what YAML would take for a number stays as it was written', async () => {
  const pipeline = await pipelineOf(
    'from: { topic: 1.10 }',
    'fields: { zip: { type: string, default: 01234 }, id: { type: int, default: 9007199254740993 }, price: decimal(10,2) }',
  );
  expect(pipeline.source.topic).toBe('1.10');
  expect(pipeline.fields.map((field) => field.default)).toEqual(['01234', 9007199254740993n, null]);
  expect(pipeline.fields[2].type).toEqual({ kind: 'decimal', precision: 10, scale: 2 });
});

test('anchors and merges share parts between pipelines', async () => {
  const { pipelines } = await compiled(`pipelines:
  a: &common { from: { topic: in }, fields: &columns { n: int }, trigger: 1s }
  b: { trigger: 2s, <<: *common, fields: { <<: *columns, m: int } }`);
  expect([pipelines[1].triggerMs, names(pipelines[1].columns)]).toEqual([2000, ['n', 'm']]);
});

test('pipelines follow those they read from, through topics and paths', async () => {
  const { pipelines } = await compiled(`pipelines:
  last: { from: { file: 'out/*.jsonl' }, to: [file: out/deeper/other.jsonl] }
  middle: { from: { topic: b }, to: [file: out/a.jsonl] }
  first: { from: { topic: a }, to: [topic: b] }
  bad: { from: { topic: c }, rejects: { to: [topic: b] } }`);
  expect(pipelines.map(({ name, upstream }) => [name, upstream])).toEqual([
    ['first', []],
    ['bad', []],
    ['middle', ['first', 'bad']],
    ['last', ['middle']],
  ]);
});

test('emit: final without delay is a warning with its place', async () => {
  const { warnings } = await compiled(withPipeline(source, 'window: { size: 1h }', 'emit: final', counting));
  expect(warnings).toEqual([expect.stringMatching(/topology.yaml:5:5: Without "delay" no window closes/)]);
});

describe('variables', () => {
  const settings = `name: \${NAME:-jobs}
admin:
  port: \${PORT:-}
  token: \${TOKEN:-}
kafka:
  brokers: \${BROKERS:-}
  ssl: \${SSL:-false}
  sasl: { mechanism: plain, username: "\${USER:-}", password: "\${PASSWORD:-}" }
${minimal}`;

  test('empty ones mean none', async () => {
    expect(await compiled(settings, { NAME: '', BROKERS: ' ' })).toMatchObject({
      name: 'jobs',
      admin: { port: 8080, token: null },
      kafka: null,
    });
  });

  test('are numbers and booleans only where those are wanted', async () => {
    const env = { PORT: '0', TOKEN: '007', BROKERS: 'a:1, [::1]:2,', SSL: 'TRUE', USER: 'true', PASSWORD: '1e3' };
    expect(await compiled(settings, env)).toMatchObject({
      admin: { port: 0, token: '007' },
      kafka: { brokers: ['a:1', '[::1]:2'], ssl: {}, sasl: { username: 'true', password: '1e3' } },
    });
  });

  test('are never read as YAML or searched again', async () => {
    const PASSWORD = '"}\nname: ${NAME} $& #';
    const { name, kafka } = await compiled(settings, { BROKERS: 'a:1', USER: 'u', PASSWORD });
    expect([name, kafka?.sasl?.password]).toEqual(['jobs', PASSWORD]);
  });

  test('$${ is the characters themselves', async () => {
    const pipeline = await pipelineOf(source, 'fields: { s: { type: string, default: "$${HOME} $5" } }');
    expect(pipeline.fields[0].default).toBe('${HOME} $5');
  });

  test('those of connections may be unset offline, and the steps still apply', async () => {
    const text = withPipeline(
      'from: { socket: "${ADDRESS}", format: text }',
      "steps: [where: line != '']",
      'to: [topic: "${OUT}", console]',
    );
    const [pipeline] = (await compiled(`admin: { token: "\${TOKEN}" }\n${text}`, {}, true)).pipelines;
    expect(pipeline).toMatchObject({
      source: { format: 'text' },
      steps: [{ kind: 'where' }],
      sinks: [{ id: 'console' }],
    });
    await expect(compiled(withPipeline(source, fields, 'steps:', '- where: n > ${LIMIT}'), {}, true)).rejects.toThrow(
      'LIMIT is not set',
    );
  });
});

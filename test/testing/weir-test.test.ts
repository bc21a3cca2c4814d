import { expect, test } from 'vitest';
import { failureOf, send, topologyText } from '../actors/cases.ts';
import { folderWith, runWeir } from '../support/weir.ts';

const summing = { aggregate: { total: 'sum(n)' } };
const passing = { key: undefined };

function weirTest(cases: string) {
  const cwd = folderWith({ 'topology.yaml': topologyText(summing), 'topology.test.yaml': cases });
  return runWeir(['test'], { cwd });
}

test('a case that fails shows where and how, the others still run, and the status is 1', async () => {
  const { status, stdout } = await weirTest(`cases:
  - name: wrong
    steps:
      - send: [{ id: a, n: 1 }, { id: b, n: 2 }, { id: c, n: 3 }, '{']
      - state: [{ id: b, total: 5 }, { id: a, total: 1 }]
  - name: right
    steps:
      - send: [{ id: a, n: 1 }]
      - rows: [{ id: a, total: 1 }]
`);
  expect(stdout.split('\n').map((line) => line.trim())).toEqual([
    'FAIL  main: wrong',
    'topology.test.yaml:5: state (- expected, + found)',
    '- { id: "b", total: 5 }',
    '+ { id: "b", total: 2 }',
    'differs in total',
    '+ { id: "c", total: 3 }',
    'Rejects that no step has taken:',
    expect.stringContaining('+ { reason: "unreadable"'),
    'ok    main: right',
    '',
    '2 cases: 1 passed, 1 failed.',
    '',
  ]);
  expect(status).toBe(1);
});

test('mistakes in the cases all come at once, with line and column, and the status is 2', async () => {
  const { status, stdout, stderr } = await weirTest(`cases:
  - name: a
    pipeline: mian
  - name: b
    steps:
      - sned: []
      - wait: soon
      - state: [{ totl: 1 }, { total: many }]
      - rejects: [{ reason: lat }]
  - name: c
    steps: [drain]
`);
  expect(stderr.split('\n').filter((line) => line.startsWith('topology.test.yaml'))).toEqual(
    [
      /:3:15: .*Did you mean "main"/,
      /:6:9: .*Did you mean "send"/,
      /:7:15: "soon"/,
      /:8:19: .*Did you mean "total"/,
      /:8:39: .*many/,
      /:9:29: .*"late"/,
      /:10:5: This case checks nothing/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect([status, stdout]).toEqual([2, '']);
});

test('with no cases, or no file of them, nothing passes', async () => {
  expect(await weirTest('cases: []')).toMatchObject({ status: 2, stderr: expect.stringContaining('no cases') });
  const cwd = folderWith({ 'topology.yaml': topologyText(summing) });
  expect(await runWeir(['test'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('topology.test.yaml'),
  });
});

test('a loose row gives way to a strict one, and each found row is used once', async () => {
  expect(await failureOf(passing, [send('a', 1, 2), { rows: [{ id: 'a' }, { n: 1 }] }])).toBe('');
  expect(await failureOf(passing, [send('a', 1), { rows: [{ n: 1 }, { n: 1 }] }])).toContain('- { n: 1 }');
});

test('a double matches to the last of four or more decimals, and otherwise exactly', async () => {
  const third = (n: number) => failureOf(passing, [send('a', 1 / 3), { rows: [{ n }] }]);
  expect(await third(0.3333)).toBe('');
  expect(await third(0.3334)).not.toBe('');
  expect(await third(0.33)).not.toBe('');
});

test('a reject that no step expects fails the case', async () => {
  expect(await failureOf(passing, [{ send: [{ n: 'many' }] }, { rows: [] }])).toContain('wrong_type');
});

test('time closes windows, and so does drain', async () => {
  const windowed = { ...summing, window: { size: '1m' }, time: { delay: '0', idle: '1s' }, emit: 'final' };
  const steps = [
    send('a', 1, 2),
    { rows: [] },
    { wait: '2m' },
    { rows: [{ total: 3 }] },
    send('a', 4),
    'drain',
    { rows: [{ total: 4 }] },
  ];
  expect(await failureOf(windowed, steps)).toBe('');
});

test('whole records are checked by their own fields, and msgpack sources take mappings too', async () => {
  const whole = { from: { topic: 'in', format: 'msgpack' }, fields: undefined, key: undefined };
  expect(await failureOf(whole, [{ send: [{ a: { b: 1 }, c: 2 }] }, { rows: [{ a: { b: 1 } }] }])).toBe('');
  expect(await failureOf(whole, [{ send: [{ a: 1 }] }, { rows: [{ a: 2 }] }])).toContain('+ { a: 1 }');
});

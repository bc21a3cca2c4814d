import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Scalar, stringify } from 'yaml';
import { UsageFailure } from '../../src/system/failure.ts';
import { compiled, counting, fields, marked, refusal, source, withPipeline } from './compiling.ts';

const base = (...lines: string[]): string => withPipeline(source, fields, ...lines);
const valid = base();

// Each ‸ is where a mistake must be reported, and no other may be.
const cases: [name: string, text: string, words: string][] = [
  ['an empty file', '‸', 'no pipelines'],
  ['a misspelt top-level option', `‸nmae: x\n${valid}`, 'Did you mean "name"?'],
  ['a misspelt "pipelines"', '‸pipeline:\n  p: { from: { topic: a } }', 'Did you mean "pipelines"?'],
  ['pipelines as a list', '‸pipelines:\n  - from: { topic: a }', 'but it is a list'],
  ['a pipeline with no name', 'pipelines:\n  ‸from: { topic: a }\n  key: x\n  to: [console]', 'needs a name'],
  ['a name unfit for URLs', 'pipelines:\n  ‸a/b: { from: { topic: a } }', 'URLs and Kafka groups'],
  ['a name that blurs the Kafka group', 'pipelines:\n  ‸a.b: { from: { topic: a } }', 'URLs and Kafka groups'],
  ['a name given twice', base('key: city', counting, '‸key: n'), '"key" is here twice'],
  ['a port out of range', `admin: { port: ‸70000 }\n${valid}`, 'from 0 to 65535, but it is "70000"'],
  ['an open host without a token', `admin: { host: ‸0.0.0.0, token: '' }\n${valid}`, 'needs a token'],
  ['a name that only looks like loopback', `admin: { host: ‸127.example.com }\n${valid}`, 'needs a token'],
  ['a host with its port', `admin: { host: ‸localhost:80 }\n${valid}`, 'the port under "port"'],
  ['a broker without a port', `kafka:\n  brokers: a:1, ‸b\n${valid}`, 'HOST:PORT'],
  ['a certificate that is not there', `kafka: { brokers: a:1, ssl: { ca: ‸ca.pem } }\n${valid}`, '/project/ca.pem'],
  ['no password', `kafka: { ‸sasl: { mechanism: plain, username: u } }\n${valid}`, '"password" is missing'],
  ['an unset variable', withPipeline('from:', '  topic: x-‸${TOPIC}'), 'TOPIC is not set'],
  ['a malformed variable', withPipeline('from:', '  topic: ‸${1}'), '$${'],
  ['a bare variable in braces', withPipeline('from: { topic: ‸${TOPIC} }'), 'needs quotes'],
  [
    'a table that is read as text',
    withPipeline('from: { file: a.txt, format: text }', `‸${fields}`),
    'give the source a format',
  ],
  ['a path as a key', base('key: ‸extra.city', counting), 'with a "set" step'],
  ['a sum in select', base('steps:', '  - select: [city, ‸n + 1 as m]'), 'with a "set" step'],
  ['a tab', 'pipelines:\n‸\tp:\n\t\tfrom: { topic: a }', 'tab'],
  ['a tab after spaces', 'pipelines:\n  p:\n  ‸\tfrom: { topic: a }', 'tab'],
  ['a no-break space', 'pipelines:\n‸\u00a0\u00a0p: { from: { topic: a } }', 'special space'],
  ['a no-break space after a colon', `name:‸\u00a0x\n${valid}`, 'special space'],
  ['a Markdown fence', `‸\`\`\`yaml\n${valid}\`\`\``, 'Markdown'],
  ['an open quote', base('key: ‸"city', counting), 'never closed'],
  ['an open bracket', base('key: ‸[city', counting), 'never closed'],
  ['a second document', `${valid}‸---\nname: x`, 'second YAML document'],
  ['an alias with no anchor', base('key: ‸*city', counting), 'alias'],
  ['no space after a colon', withPipeline('from: { ‸topic:a }'), '"topic: " with a space'],
  ['no source', 'pipelines:\n  ‸p:\n    to: [console]', 'needs a source'],
  ["another tool's word", withPipeline('‸source: { topic: a }', fields), 'Did you mean "from"?'],
  ['a misspelt source', withPipeline('from: { ‸topik: a }', 'key: line', counting), 'Did you mean "topic"?'],
  ['two sources', withPipeline('from: { topic: a, ‸file: b.csv }'), 'two sources'],
  ['a misspelt aggregate', base('key: city', '‸agregate: { n: count(*) }', 'then: [where: n > 1]'), '"aggregate"?'],
  ['a bad type', withPipeline(source, 'fields: { a: ‸dubble }', 'key: a', 'aggregate: { s: sum(a) }'), 'double'],
  ['steps without fields', withPipeline(source, '‸steps: [where: a > 1]'), 'Add "fields"'],
  ['a key without fields', withPipeline(source, '‸key: a', counting), 'Add "fields"'],
  ['two steps in one item', base('steps:', '  - where: n > 1', '    ‸select: [n]'), 'a dash of its own'],
  ['a condition that is none', base('steps:', '  - where: ‸at'), 'In "where"'],
  ['a set that reads a later entry', base('steps:', '  - set: { a: ‸b, b: n }', '  - where: a > 1'), "'b'"],
  ['an expression cut at its comma', base('steps:', '  - set: { a: round(n‸, 2), b: n }'), 'in quotes'],
  ['explode of no list', base('steps:', '  - explode: { a: ‸city }'), 'needs a list'],
  ['a column that select dropped', base('steps: [select: [n]]', 'key: ‸city', counting), 'no column "city"'],
  ['a misspelt key', base('key: [n, ‸ctiy]', 'aggregate: { c: upper(city) }', 'then: [select: city]'), '"city"?'],
  ['a key with commas', base('key: ‸city, n', counting), '[city, n]'],
  ['a key given twice', base('key: [n, ‸n]', counting), 'twice'],
  ['a json key', base('key: ‸extra', counting), 'cannot be a key'],
  ['a list key', base('steps:', '  - set:', "      w: split(city, ' ')", 'key: ‸w', counting), 'explode'],
  ['a key alone', base('‸key: city', 'to: [console]'), 'needs "aggregate" or "actor"'],
  ['aggregate and actor', base('key: city', counting, '‸actor: { dedupe: {} }'), 'not both'],
  ['an aggregate named as the key', base('key: city', 'aggregate: { ‸city: count(*) }'), 'from its key'],
  ['an aggregate named as the window', base('window: { size: 1h }', 'aggregate: { ‸window_end: max(at) }'), 'window'],
  ['a field in then', base('key: city', counting, 'then: [where: ‸n > 1]'), "'n'"],
  ['a window alone', base('‸window: { size: 1h }'), 'needs "aggregate"'],
  ['a window with no size', base('‸window: { every: 1h }', counting), 'needs a "size"'],
  ['a size with no unit', base('window: { size: ‸60 }', counting), 'such as 500ms'],
  ['gaps between windows', base('window: { size: 1m, every: ‸2m }', counting), 'at most "size"'],
  ['too many windows', base('window: { size: 7d, every: ‸1s }', counting), '604,800 of them; the limit is 100,000'],
  ['sessions with a size', base('window: { gap: 1m, ‸size: 1h }', counting), 'does not go with "gap"'],
  ['an unknown zone', base('window: { size: 1d, zone: ‸Mars/Base }', counting), 'not a time zone'],
  ['a time that is no timestamp', base('time: { field: ‸n }', counting), 'n: timestamp'],
  ['final without a window', base('‸emit: final', counting), 'no "window"'],
  ['emit without aggregate', base('‸emit: update'), 'Remove it'],
  ['a misspelt emit', base('emit: ‸fianl', counting), 'Did you mean "final"?'],
  ['ttl without state', base('‸ttl: 1h'), 'none are kept'],
  ['idle without a window', base('time: { delay: 1s, ‸idle: 5s }', counting), 'has neither'],
  ['idle without delay', base('time: { ‸idle: 5s }', 'window: { size: 1h }', counting), 'delay: 10s'],
  ['a misspelt sink', base('to: [‸consol]'), 'Did you mean "console"?'],
  ['options under a sink', base('to:', '  - console:', '      ‸rows: 5'), 'beside "console"'],
  ['the same sink twice', base('to: [topic: a, ‸topic: a]'), 'already has a sink named topic:a'],
  ['rows and rejects in one file', base('to: [file: a.csv]', 'rejects: { to: [file: ‸./a.csv] }'), 'writes here'],
  ['a sink in the state folder', base('to: [file: ‸.weir/a.csv]'), 'state folder'],
  ['a pipeline that feeds itself', base('to: [‸topic: in]'), 'p → p'],
  ['rejects that come round again', base('rejects: { to: [‸topic: in] }'), 'p → p'],
  ['a sink in the folder that is read', withPipeline('from: { file: in }', 'to: [‸file: in/a.jsonl]'), 'p → p'],
  ['a sink that the glob matches', withPipeline("from: { file: '*.jsonl' }", 'to: [‸file: a.jsonl]'), 'p → p'],
  ['a wrong word for rejects', base('rejects: ‸drop'), 'must be fail or a mapping'],
  ['an option named __proto__', base('to: [{ topic: a, ‸__proto__: { mode: table } }]'), 'no option "__proto__"'],
];

test.each(cases)('%s', async (_, text, words) => {
  const { expected, found, message } = await marked(text);
  expect(message).toContain(words);
  expect(found, message).toEqual(expected);
});

test('all mistakes come at once, in the order of the file', async () => {
  const { expected, found, message } = await marked(`admin: { port: ‸x }
pipelines:
  a:
    from: { topic: one, ‸strat: latest }
    fields: { n: int, m: ‸itn }
    steps: [where: ‸k > 1, where: m > 1]
    aggregate: { s: ‸summ(n), t: sum(‸j) }
    trigger: ‸soon
    to: [{ topic: two, mode: ‸tabel }]
  b:
    from: { topic: ‸no spaces }
`);
  expect(found, message).toEqual(expected);
  expect(message).toMatch(/9 mistakes in \S*topology.yaml\.$/);
});

test('a mistake shows its line, with a caret', async () => {
  const message = await refusal(compiled(base('key: ctiy', counting)));
  expect(message.split('\n').slice(1)).toEqual(['  5 |     key: ctiy', '    |          ^']);
});

test('a circle names every pipeline on it', async () => {
  const link = (name: string, to: string): string => `  ${name}: { from: { topic: ${name} }, to: [topic: ${to}] }\n`;
  const message = await refusal(compiled(`pipelines:\n${link('a', 'b')}${link('b', 'c')}${link('c', 'a')}`));
  expect(message).toContain('a → b → c → a');
});

describe('an error in an expression points into the scalar', () => {
  test.each([
    ['plain', ['n > 1 and ‸oops']],
    ['plain over two lines', ['n > 1 and', '    n < ‸oops']],
    ['single quotes', ["'city = ''it''''s'' and ‸oops'"]],
    ['double quotes', ['"city = \'\\u00e9\\t\\"\\U0001F600\' and \\', '    ‸oops"']],
    ['after wide letters', ["city = '😀é' and ‸oops"]],
    ['a literal block', ['|2 # note', '    n > 1', '      and ‸oops']],
    ['a folded block', ['>-', '    n > 1', '', '    and   ‸oops']],
    ['after a variable', ['n > ${LIMIT} and n < ${NONE:-5} and ‸oops']],
    ['inside a variable', ['n > 1 and ‸${CONDITION}']],
    ['at the end', ['"n > 1 and‸"']],
  ])('%s', async (_, [first, ...rest]) => {
    const text = base('steps:', `- where: ${first}`, ...rest);
    const { expected, found, message } = await marked(text, { LIMIT: '1234567890123', CONDITION: 'n < oops' });
    expect(found, message).toEqual(expected);
  });

  test('however a YAML writer spells it', async () => {
    const types = [Scalar.PLAIN, Scalar.QUOTE_SINGLE, Scalar.QUOTE_DOUBLE, Scalar.BLOCK_FOLDED, Scalar.BLOCK_LITERAL];
    const letters = fc.string({ unit: fc.constantFrom('a', ' ', '"', 'é', '😀', '\t', '\n', '#', ':', '\x07') });
    const property = fc.asyncProperty(fc.array(letters), fc.constantFrom(...types), async (texts, type) => {
      const where = Object.assign(new Scalar(`${texts.map((text) => `city = '${text}' or `).join('')}Z`), { type });
      const pipeline = { from: { topic: 'in' }, fields: { city: 'string' }, steps: [{ where }] };
      const { expected, found } = await marked(
        stringify({ pipelines: { p: pipeline } }, { lineWidth: 40 }).replace('Z', '‸Z'),
      );
      expect(found).toEqual(expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe('bounds', () => {
  test('aliases that multiply', async () => {
    const levels = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`);
    expect(await refusal(compiled(`a0: &a0 x\n${levels.join('\n')}`))).toContain('over 100000 values');
  });

  test.each(['a: &a [*a]', 'a: &a { <<: *a }', `a: ${'['.repeat(20_000)}${']'.repeat(20_000)}`])(
    'endless nesting %#',
    async (text) => {
      expect(await refusal(compiled(text))).toContain('nested');
    },
  );
});

test('any damage to a topology gives a plan or plain words with a place', async () => {
  const text = `name: x\nkafka: { brokers: [a:1], ssl: true }\n${base(
    'steps: [set: { m: n + 1 }, select: [m, at, city]]',
    'key: [city]',
    'time: { field: at, delay: 1s }',
    'window: { size: 1h, every: 1m }',
    counting,
    'rejects: { to: [console] }',
    'to:',
    '  - { file: a.csv, mode: table }',
  )}`;
  const scraps = ['', '[]', '{}', '~', '5', 'true', ': ', '\n', '- ', '"', '&a ', '*a', '!x ', '? ', ',', '${', '<<: '];
  const words = text.split(/(\w+)/);
  const edits = fc.array(fc.tuple(fc.nat(words.length - 1), fc.constantFrom(...scraps)), {
    minLength: 1,
    maxLength: 2,
  });
  const property = fc.asyncProperty(edits, async (changes) => {
    const changed = new Map(changes);
    await compiled(words.map((word, index) => changed.get(index) ?? word).join('')).catch((error) => {
      expect(error).toBeInstanceOf(UsageFailure);
      expect(error.message).toMatch(/^\S+:\d+:\d+: /);
      expect(error.message).not.toMatch(/Invalid |Unrecognized|Too (small|big)|undefined|\[object|\uFFFD/);
    });
  });
  await fc.assert(property, { seed: 2, numRuns: 600 });
});

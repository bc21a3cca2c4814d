import { expect, test } from 'vitest';
import { compiled, fields, refusal, source, withPipeline } from './compiling.ts';

const valid = withPipeline(source);
const sasl = (lines: string): string => `kafka:\n  brokers: a:1\n  sasl:${lines}\n${valid}`;
const sink = (item: string): string => withPipeline(source, fields, 'to:', `  - ${item}`);

test('redact hides a secret however it is encoded', async () => {
  const password = 'p@ss w/"rd+é';
  const topology = await compiled(
    `admin: { token: t0ken-t0ken }\n${sasl(' { mechanism: plain, username: u, password: "${P}" }')}`,
    { P: password },
  );
  const spellings = [
    password,
    'p%40ss%20w%2F%22rd%2B%C3%A9',
    'p%40ss+w%2f%22rd%2b%c3%a9',
    'p@ss w/\\"rd+é',
    't0ken-t0ken',
  ];
  expect(topology.redact(spellings.map((text) => `<${text}>`).join(''))).toBe('<***>'.repeat(5));
});

test('a short secret does not eat other words', async () => {
  const { redact } = await compiled(`admin: { token: ra }\n${valid}`);
  expect(redact('rainfall: Bearer ra')).toBe('rainfall: Bearer ***');
});

test('a column named token is no secret', async () => {
  const { redact } = await compiled(withPipeline(source, 'fields: { token: string }'));
  expect(redact('token is not a string')).toBe('token is not a string');
});

test.each([
  ['beside another mistake', 'admin: { token: hunter2, port: x }'],
  ['that is itself wrong', 'admin: { token: hunter2 é }'],
  ['as a default', 'admin: { port: x, token: "${NONE:-hunter2}" }'],
  ['under a misspelt name', 'admin:\n  tokn: hunter2'],
  ['under a misspelt password', sasl('\n    pasword: hunter2')],
  ['in place of a mapping', sasl(' me:hunter2')],
  ['with no space after the colon', sasl(' { password:hunter2 }')],
  ['with no colon', sasl('\n    password hunter2\n    username: u')],
  ['cut at a comma', sasl(' { password: a,hunter2 }')],
  ['written with escapes', sasl(' { mechanism: x, password: "\\x41hunter2" }')],
  ['read as an alias', sasl('\n    password: *hunter2')],
  ['read as a tag', sasl('\n    password: !hunter2')],
  ['after a variable, on a line that is not YAML', 'a: { password: "${P}", token: hunter2 ]'],
  ['in an open quote', sasl('\n    password: "hunter2')],
  ['given twice', 'admin:\n  token: a\n  token: hunter2'],
  ['in a URL beside a misspelt option', sink('{ postgres: "postgres://u:hunter2@db/x", tabel: t }')],
  ['in a URL with no kind', sink('postgres://u:hunter2@db/x')],
  ['in the path of a webhook', sink('{ webhook: "https://chat.example/hooks/hunter2", mod: append }')],
  ['in a header', sink('{ webhook: "https://a.example", headers: { X-Door: hunter2 }, mod: append }')],
  ['in a query', withPipeline('from: { poll: "htp://a.example/?appid=hunter2", every: 1s }')],
  ['from a variable in the wrong place', withPipeline(source, 'trigger: ${DB_PASSWORD}')],
  ['in a URL from a variable', withPipeline('from: { topic: "${URL}" }')],
  ['in a URL from a variable, as brokers', 'kafka: { brokers: "${URL}" }'],
])('no error shows a secret %s', async (_, text) => {
  const env = { DB_PASSWORD: 'hunter2', URL: 'postgres://u:hunter2@db/x' };
  expect(await refusal(compiled(text, env))).not.toContain('hunter2');
});

test('a quoted line still shows which variable it names', async () => {
  expect(await refusal(compiled(`admin:\n  token: \${WEIR_TOKEN}\n${valid}`))).toContain('2 |   token: ${WEIR_TOKEN}');
});

test.each(['postgres', 'weir', 'rainfall', 'loader'])('the password %s is hidden only as a password', async (word) => {
  const url = `postgres://loader:${word}@db/weir`;
  const { redact, redactData } = await compiled(sink(`{ postgres: "${url}", table: rainfall_totals }`));
  const message = 'postgres:db/weir/rainfall_totals refused the user "loader". See "weir rejects".';
  for (const hide of [redact, redactData]) {
    expect(hide(message)).toBe(message);
    expect(hide(`${url}?password=${word}`)).toBe('postgres://loader:***@db/weir?password=***');
  }
});

test.each(['Pune', 'monsoon', '1901'])('the password %s is hidden in messages, and is data in rows', async (word) => {
  const { redact, redactData } = await compiled(sink(`{ postgres: "postgres://u:${word}@db/x", table: t }`));
  expect(redact(`refused ${word}, not ${word}s`)).toBe(`refused ***, not ${word}s`);
  expect(redactData(word)).toBe(word);
});

test.each(['hunter2', 'qwhzkrmvplxnbtsd', '73920481', 'kRtWpq'])('the password %s is hidden in rows', async (word) => {
  const { redactData } = await compiled(sink(`{ postgres: "postgres://u:${word}@db/x", table: t }`));
  expect(redactData(`it is ${word}`)).toBe('it is ***');
});

test('a header that holds a name does not mask that name in rows', async () => {
  const { redactData } = await compiled(
    sink('{ webhook: "https://a.example", headers: { X-Region: Coastal Karnataka } }'),
  );
  expect(['Coastal Karnataka', 'Karnataka'].map(redactData)).toEqual(['Coastal Karnataka', 'Karnataka']);
});

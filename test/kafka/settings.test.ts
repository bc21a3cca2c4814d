import { expect, test } from 'vitest';
import { blocksOf } from '../manual/markdown.ts';
import { compiled, marked, source, withPipeline } from '../topology/compiling.ts';

const withKafka = (settings: string) => `kafka: { ${settings} }\n${withPipeline(source)}`;
const oauth = 'mechanism: oauthbearer, client_id: app, client_secret: made-up-9000';

test('a registry needs no brokers, and its password is a secret in a header too', async () => {
  const registry = 'schema_registry: { url: "http://localhost:8081/api/", username: app, password: made-up-9000 }';
  const { kafka, schemaRegistry, redact } = await compiled(withKafka(registry));
  expect([kafka, schemaRegistry]).toEqual([
    null,
    { url: 'http://localhost:8081/api', credentials: { username: 'app', password: 'made-up-9000' } },
  ]);
  expect(redact(`made-up-9000 Basic ${btoa('app:made-up-9000')}`)).toBe('*** Basic ***');
  expect((await compiled(withKafka('schema_registry: { url: "${NONE:-}" }'))).schemaRegistry).toBeNull();
});

test("OAuth's secret is masked, its client is not, and plain http is warned of", async () => {
  const { redact, warnings } = await compiled(
    withKafka(`brokers: "a:1", sasl: { ${oauth}, token_url: "http://id.example/t" }`),
  );
  expect(redact('client "app", made-up-9000')).toBe('client "app", ***');
  expect(warnings).toEqual([expect.stringContaining('unencrypted')]);
});

test.each([
  [`‸sasl: { ${oauth} }`, '"token_url" is missing'],
  [`sasl: { ${oauth}, token_url: ‸id.example }`, 'must be an https or http URL'],
  [`sasl: { ${oauth}, token_url: "https://id.example", extensions: { ‸auth: x } }`, 'other than "auth"'],
  ['sasl: { mechanism: plain, username: u, password: made-up-9000, ‸scope: s }', 'takes no "scope"'],
  ['schema_registry: { url: ‸localhost }', 'not the base URL'],
  ['‸schema_registry: { url: "http://r", username: u }', 'both "username" and "password"'],
])('%s is a mistake', async (settings, words) => {
  const { expected, found, message } = await marked(withKafka(`brokers: "a:1", ${settings}`));
  expect([found, message]).toEqual([expected, expect.stringContaining(words)]);
  expect(message).not.toContain('made-up-9000');
});

test("the manual's recipes for hosted services compile", async () => {
  const recipes = blocksOf('docs/how-to/hosted-kafka.md').filter(({ language }) => language === 'yaml');
  const users: unknown[] = [];
  for (const { text } of recipes) {
    const madeUp = (name: string) =>
      name.endsWith('URL') ? 'https://a.invalid' : name.endsWith('BROKERS') ? 'a.invalid:1' : name;
    const env = Object.fromEntries(Array.from(text.matchAll(/\$\{(\w+)\}/g), ([, name]) => [name, madeUp(name)]));
    const sasl = (await compiled(text + withPipeline(source), env)).kafka?.sasl;
    users.push(sasl?.mechanism === 'oauthbearer' ? sasl.clientId : sasl?.username);
  }
  expect(users).toEqual(['KAFKA_API_KEY', 'CLIENT_ID', 'KAFKA_USER', 'KAFKA_USER', '$ConnectionString']);
});

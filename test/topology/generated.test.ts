import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { generatedFiles } from '../../scripts/generate/files.ts';
import { projectRoot } from '../support/weir.ts';
import { compiled, counting, fields, refusal, source, withPipeline } from './compiling.ts';

const generated = generatedFiles();
const schema = JSON.parse(generated['topology.schema.json']);
const validate = new Ajv({ allowUnionTypes: true, validateFormats: false }).compile(schema);
const textOf = (path: string): string => readFileSync(join(projectRoot, path), 'utf8');

test.each(Object.keys(generated))('%s is up to date', (path) => {
  expect(textOf(path) === generated[path], 'Run: npm run generate').toBe(true);
});

test('every option is described', () => {
  const undescribed: string[] = [];
  JSON.stringify(schema, (key, value) => {
    if (key === 'properties') undescribed.push(...Object.keys(value).filter((name) => !value[name].description));
    return value;
  });
  expect(undescribed).toEqual([]);
});

test.each(globSync(['topology.yaml', 'examples/*/topology.yaml'], { cwd: projectRoot }))(
  'editors accept %s',
  (path) => {
    validate(parse(textOf(path)));
    expect(validate.errors).toBeNull();
  },
);

test.each([
  `admin:\n  port: \${PORT:-0}\nkafka:\n  ssl: \${SSL:-true}\n${withPipeline(source, 'to:')}`,
  withPipeline(
    'from: { topic: 2024, format: text }',
    `steps: [explode: { w: "split(line, ' ')" }]`,
    'key: w',
    counting,
  ),
  withPipeline(source, fields, 'steps: [set: { one: 1 }, select: [one, n]]', 'key: [n]', 'actor: { dedupe: {} }'),
  withPipeline(
    source,
    'fields: { a: { type: timestamp, from: [b, c], unit: s } }',
    'time: { field: a, delay: 0 }',
    'window: { gap: 5m }',
    counting,
  ),
  withPipeline(
    source,
    fields,
    'to: [console, { file: a.csv, mode: "${MODE:-append}" }]',
    'rejects: { to: [topic: bad] }',
  ),
])('editors and weir both accept file %#', async (text) => {
  await compiled(text);
  validate(parse(text));
  expect(validate.errors).toBeNull();
});

test.each([
  'name: x',
  `admin: { port: many }\n${withPipeline(source)}`,
  'pipelines: { a b: { from: { topic: a } } }',
  withPipeline(fields),
  withPipeline('from: { topik: a }'),
  withPipeline(source, 'fields: { a: { typ: int } }'),
  withPipeline(source, fields, 'steps: [filter: n > 1]'),
  withPipeline(source, counting, 'emit: fianl'),
  withPipeline(source, 'to: [{ topic: a, table: b }]'),
])('editors and weir both refuse file %#', async (text) => {
  await refusal(compiled(text));
  expect(validate(parse(text))).toBe(false);
});

import { expect, test } from 'vitest';
import { events, Scene } from './world.ts';

test.each([
  ['growing', {}],
  ['changing', { key: ['k', 'v'], table: true }],
])('rows whose long texts begin alike are ranked by the whole of them, over %s input', async (_, work) => {
  const world = new Scene();
  const url = (page) => `https://example.com/?${'q'.repeat(1000)}${page}`;
  const pipelines = {
    pages: { ...events, ...work },
    main: { from: { pipeline: 'pages' }, top: { n: 4, by: ['k', '-v'] } },
    tied: { from: { pipeline: 'pages' }, top: { n: 4, by: 'k', ties: true } },
  };
  const ranks = (rows) => rows.map(({ k, v, rank }) => `${rank}: ${k.at(-1)}${v}`).sort();
  for (const pages of ['hgfb', 'edca']) {
    for (const page of pages) for (const v of [1, 3, 2]) world.event(url(page), 0, v);
    await world.runOnce(pipelines);
  }
  const { rows } = await world.runOnce(pipelines);
  expect(ranks(rows('main'))).toEqual(['1: a3', '2: a2', '3: a1', '4: b3']);
  expect(ranks(rows('tied'))).toEqual(['1: a1', '1: a2', '1: a3', '4: b1', '4: b2', '4: b3']);
});

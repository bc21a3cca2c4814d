import { expect, test } from 'vitest';
import { PaneTable, panesIn } from '../../actors/window/pane-table.ts';
import { seeded } from '../simulation/random.ts';

test('each pane of each key gets one partial, however many panes the key has', () => {
  const random = seeded(1);
  let opened = 0;
  const table = new PaneTable(() => opened++);
  const keys = Array.from({ length: 200 }, () => ({ message: table.open(), partials: new Map() }));
  for (let step = 0; step < 5000; step++) {
    const index = 1 + random.below(199);
    const { message, partials } = keys[index];
    const pane = random.below(1 + (index % 9)) * 2 ** 33 - 5;
    if (!partials.has(pane)) partials.set(pane, opened);
    expect(table.partialFor(message, pane)).toBe(partials.get(pane));
  }
  const lists = structuredClone(table.lists);
  const byPane = (panes) => [...panes].sort(([a], [b]) => a - b);
  expect(keys.map(({ message }) => byPane(panesIn(lists, message)))).toEqual(
    keys.map(({ partials }) => byPane(partials)),
  );
});

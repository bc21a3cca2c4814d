import type { Column } from '../api.ts';
import { isNumeric, isTime } from '../columns.ts';
import { element } from '../dom.ts';
import { createPager } from '../pager.ts';
import { createTable } from '../table.ts';
import { createStateCharts } from './state-charts.ts';
import type { Tab, TabContext } from './view.ts';

const typingMs = 200;

export function stateTab(context: TabContext): Tab {
  const { pipeline, api, options, refreshers } = context;
  const hasKey = pipeline.key.length > 0;
  const hasNewest = hasKey && pipeline.window !== null;
  const search = element('input', { type: 'search', placeholder: 'Search keys', 'aria-label': 'Search keys' });
  const newest = element('input', { type: 'checkbox' });
  search.value = options.get('search') ?? '';
  newest.checked = hasNewest && options.get('windows') !== 'all';

  const charts = createStateCharts(context);
  const table = createTable('State', pipeline.state_columns, { onSort, onPick: charts.toggle, options });
  const pager = createPager(reload);
  const card = element('div.card.listing', {}, table.node, pager.node);
  const rows = refreshers.add(async (signal) => {
    const query = { sort: options.get('sort'), search: options.get('search'), newest: newest.checked || undefined };
    const page = await api.rows('state', { ...pager.query(), ...query }, signal);
    table.show(page.rows, query.search ? 'No key matches.' : 'No state yet.');
    pager.show(page);
    card.ariaBusy = 'false';
  });

  function reload(): void {
    card.ariaBusy = 'true';
    rows.now();
  }

  function startOver(): void {
    pager.reset();
    reload();
  }

  /** Clicks go through the likelier direction, the other one, and stored order. */
  function onSort(column: Column): void {
    const orders = [column.name, `-${column.name}`];
    if (isNumeric(column) || isTime(column)) orders.reverse();
    options.set('sort', orders[orders.indexOf(options.get('sort') ?? '') + 1]);
    startOver();
  }

  let typing: number | undefined;
  search.addEventListener('input', () => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      if (context.closed.aborted) return;
      options.set('search', search.value);
      startOver();
      charts.startOver();
    }, typingMs);
  });
  newest.addEventListener('change', () => {
    options.set('windows', newest.checked ? undefined : 'all');
    startOver();
  });

  const controls = [
    ...(hasKey ? [search] : []),
    ...charts.controls,
    ...(hasNewest ? [element('label', {}, newest, 'List only the newest window of each key')] : []),
    table.menu,
  ];
  return { nodes: [element('div.toolbar', {}, ...controls), element('div.charts', {}, ...charts.nodes), card] };
}

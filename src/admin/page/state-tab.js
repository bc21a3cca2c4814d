import { element } from './dom.js';
import { isNumeric } from './format.js';
import { latestQuery, slides } from './latest.js';
import { createPager } from './pager.js';
import { createStateCharts } from './state-charts.js';
import { createTable } from './table.js';

const typingMs = 200;

export function stateTab(context) {
  const { pipeline, api, keepFresh } = context;
  const search = element('input', { type: 'search', placeholder: 'Search keys', 'aria-label': 'Search keys' });
  const newest = element('input', { type: 'checkbox', change: startOver });
  newest.checked = Boolean(pipeline.window) && pipeline.key.length > 0;
  let sort;
  let typing;

  const charts = createStateCharts(context, () => search.value);
  const table = createTable('State', pipeline.state_columns, { onSort, onPick: charts.pick });
  const pager = createPager(reload);
  const card = element('div.card.listing', {}, table.node, pager.node);
  const rows = keepFresh(async (signal) => {
    const latest = newest.checked ? await latestQuery(pipeline, api, search.value, signal) : {};
    const page = await api.get('state', { ...pager.query(), sort, search: search.value, ...latest }, signal);
    table.show(page.rows, search.value ? 'No key matches.' : 'No state yet.');
    pager.show(page);
    card.ariaBusy = 'false';
  });

  function reload() {
    card.ariaBusy = 'true';
    rows.now();
  }

  function startOver() {
    pager.reset();
    reload();
  }

  /** Each click goes on: the likelier direction, the other, stored order. */
  function onSort(column) {
    const orders = [column.name, `-${column.name}`];
    if (isNumeric(column) || column.type === 'timestamp') orders.reverse();
    sort = orders[orders.indexOf(sort) + 1];
    table.showSort(sort);
    startOver();
  }

  search.addEventListener('input', () => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      startOver();
      charts.searched();
    }, typingMs);
  });

  const controls = [
    ...(pipeline.key.length > 0 ? [search] : []),
    ...charts.controls,
    ...(newest.checked
      ? [
          element(
            'label',
            {},
            newest,
            slides(pipeline) ? 'Only the latest full window' : 'Only the newest window of each key',
          ),
        ]
      : []),
  ];
  const layout = element(`div.state.charts-${charts.nodes.length}`, {}, ...charts.nodes, card);
  return { nodes: [element('div.toolbar', {}, ...controls), layout] };
}

import { createBars, createLine } from './charts.js';
import { element } from './dom.js';
import { exact, isNumeric, shown, toNumber } from './format.js';
import { latestQuery } from './latest.js';

const barCount = 12;
const lineWindows = 10_000;

/** The largest keys as bars and, for a windowed pipeline, one key's windows as a line. */
export function createStateCharts({ pipeline, api, closed, keepFresh }, searchText) {
  const { state_columns: columns, key, window } = pipeline;
  const keyColumns = key.flatMap((name) => columns.filter((column) => column.name === name));
  const measures = columns.filter((column) => isNumeric(column) && !key.includes(column.name));
  const hasBars = measures.length > 0 && keyColumns.length > 0;
  const hasLine =
    measures.length > 0 &&
    window &&
    keyColumns.length === key.length &&
    columns.some(({ name, type }) => name === 'window_start' && type === 'timestamp');
  const labelOf = (row) => keyColumns.map(({ name, type }) => shown(row[name], type)).join(' / ');
  const keyOf = (row) => JSON.stringify(key.map((name) => (row[name] === null ? null : exact(row[name]))));
  let measure = measures[0];
  let largest = [];
  let picked;

  function pick(row) {
    picked = row;
    drawBars();
    windows.now();
  }

  const bars = hasBars && createBars(hasLine ? pick : undefined);
  const line = hasLine && createLine(closed);

  function drawBars() {
    if (!bars) return;
    const each = largest.map((row) => ({
      row,
      label: labelOf(row),
      value: toNumber(row[measure.name]),
      text: shown(row[measure.name], measure.type),
      picked: picked !== undefined && keyOf(row) === keyOf(picked),
    }));
    bars.show(each, searchText() ? 'No key matches.' : 'Nothing to draw yet.');
  }

  const keys = keepFresh(async (signal) => {
    if (!bars) return;
    const title = `Largest ${measure.name} by ${key.join(', ')}`;
    if (largest.length === 0) bars.setTitle(title);
    const search = searchText();
    const latest = await latestQuery(pipeline, api, search, signal);
    const query = { sort: `-${measure.name}`, limit: barCount, search, ...latest };
    largest = (await api.get('state', query, signal)).rows.filter((row) => row[measure.name] !== null);
    const when = latest.newest ? ', in its newest window' : '';
    const from = 'from' in latest && `, from ${shown(new Date(latest.from).toISOString(), 'timestamp')}`;
    bars.setTitle(title + (from || when));
    if (line && !picked && largest.length > 0) pick(largest[0]);
    drawBars();
  });

  const windows = keepFresh(async (signal) => {
    if (!line) return;
    const title = `${measure.name}${picked && hasBars ? ` of ${labelOf(picked)}` : ''} by window start, UTC`;
    if (!picked && hasBars) return line.show(title, [], 'Nothing to draw yet.');
    const query = { key: hasBars ? keyOf(picked) : undefined, sort: '-window_start', limit: lineWindows };
    const { rows } = await api.get('state', query, signal).catch((error) => {
      if (error.code !== 'not_found') throw error;
      // The key's last window is no longer kept.
      picked = undefined;
      keys.soon();
      return { rows: [] };
    });
    const points = [];
    for (const row of rows.reverse()) {
      const seconds = Date.parse(row.window_start) / 1000;
      const before = points.at(-1)?.[0];
      if (seconds - before > (1.5 * window.every_ms) / 1000) points.push([before + window.every_ms / 1000, null]);
      points.push([seconds, toNumber(row[measure.name])]);
    }
    line.show(title, points, 'Nothing to draw yet.');
  });

  function choose({ target }) {
    measure = measures[target.selectedIndex];
    largest = [];
    if (bars) bars.show([], 'Loading…');
    keys.now();
    windows.now();
  }
  const choice = element('select', { change: choose }, ...measures.map(({ name }) => element('option', {}, name)));

  return {
    nodes: [bars, line].filter(Boolean).map(({ node }) => node),
    controls: (hasBars || hasLine) && measures.length > 1 ? [element('label', {}, 'Chart', choice)] : [],
    pick: hasBars && hasLine ? pick : undefined,
    searched: keys.now,
  };
}

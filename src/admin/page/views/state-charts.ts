import type { ViewOptions } from '../address.ts';
import { ApiError, type Column, type Pipeline, type Row } from '../api.ts';
import { createBars } from '../charts/bars.ts';
import { maxSeries, seriesColour } from '../charts/figure.ts';
import { createLines, type Point, type Series } from '../charts/lines.ts';
import { createMap } from '../charts/map.ts';
import { coordinatesOf, isTime, labelColumnsOf, labelOf, measuresOf } from '../columns.ts';
import { element, setText } from '../dom.ts';
import { count, exact, shown, toNumber } from '../format.ts';
import { createMeasurePicker } from './measure-picker.ts';
import type { TabContext } from './view.ts';

const barCount = 12;
const defaultLines = 5;
const lineWindows = 10_000;
const maxPlaces = 2000;
const sampleRows = 100;
const hourMs = 3_600_000;
/** How far the lines can be told to reach back from the newest window. */
const spans = new Map(
  Object.entries({ '1h': hourMs, '6h': 6 * hourMs, '1d': 24 * hourMs, '7d': 168 * hourMs, '30d': 720 * hourMs }),
);

export interface StateCharts {
  nodes: HTMLElement[];
  controls: HTMLElement[];
  /** Adds the line of a row's key, or takes it away. Undefined if keys have no lines. */
  toggle?(row: Row): void;
  /** Loads everything again, as after a new search. */
  startOver(): void;
}

/** The largest keys as bars, several keys' windows as lines, and rows with coordinates as a map. */
export function createStateCharts({ pipeline, api, options, closed, refreshers }: TabContext): StateCharts {
  const { state_columns: columns, key, window } = pipeline;
  const labelColumns = labelColumnsOf(pipeline);
  const measures = measuresOf(columns, key);
  const coordinates = coordinatesOf(columns);
  const hasLines =
    measures.length > 0 &&
    window !== null &&
    labelColumns.length === key.length &&
    columns.some((column) => column.name === 'window_start' && isTime(column));
  const lines = hasLines ? createLines(closed) : undefined;
  const bars = measures.length > 0 && labelColumns.length > 0 ? createBars(hasLines) : undefined;
  const map = coordinates && createMap(closed, coordinates, labelColumns);
  const isOneRow = pipeline.kind === 'aggregate' && key.length === 0 && !window && measures.length > 0;
  const totals = isOneRow ? createTotals(measures) : undefined;
  const picker = createMeasurePicker(isOneRow ? [] : measures, options, startOver);

  /** A key as the API's `key` parameter takes it. */
  const keyOf = (row: Row): string => JSON.stringify(key.map((name) => (row[name] === null ? null : exact(row[name]))));
  let largest: { rows: Row[]; measure?: Column } = { rows: [] };
  /** The keys that have lines until the user picks some. They stay while they last, so that colours do not swap. */
  let leaders: string[] = key.length === 0 ? ['[]'] : [];
  const lineKeys = (): string[] =>
    (options.getAll('key').length > 0 ? options.getAll('key') : leaders).slice(0, maxSeries);

  function toggle(row: Row): void {
    const others = lineKeys().filter((each) => each !== keyOf(row));
    options.set('key', others.length < lineKeys().length ? others : [...others, keyOf(row)].slice(-maxSeries));
    drawBars();
    charts.now();
  }

  function drawBars(): void {
    const { rows, measure } = largest;
    if (!bars || !measure) return;
    const by = labelColumns.length > 3 ? 'key' : labelColumns.map(({ name }) => name).join(', ');
    const each = rows.slice(0, barCount).flatMap((row) => {
      const value = toNumber(row[measure.name]);
      const line = lines ? lineKeys().indexOf(keyOf(row)) : -1;
      const colour = line < 0 ? undefined : seriesColour(line);
      const text = shown(row[measure.name], measure.type);
      const label = labelOf(row, labelColumns);
      return value === null ? [] : [{ label, value, text, colour, toggle: lines && (() => toggle(row)) }];
    });
    const title = `Largest ${measure.name} by ${by}${window ? ', in its newest window' : ''}`;
    bars.show(title, each, options.get('search') ? 'No key matches.' : 'Nothing to draw yet.');
  }

  // One load draws all the charts, so that they show nearly the same moment.
  const charts = refreshers.add(async (signal) => {
    const query = { search: options.get('search'), newest: window ? true : undefined };
    if (totals || !picker.isSettled()) {
      const { rows } = await api.rows('state', { ...query, limit: sampleRows }, signal);
      picker.suggest(rows);
      totals?.show(rows[0]);
    }
    if (!bars && !map && !lines) return;
    const measure = picker.current();
    const limit = map ? maxPlaces : barCount;
    const { rows, next } = await api.rows('state', { ...query, sort: measure && `-${measure.name}`, limit }, signal);
    largest = { rows, measure };
    if (key.length > 0) leaders = [...new Set([...leaders, ...rows.map(keyOf)])].slice(0, defaultLines);
    if (lines && measure) {
      const series: Series[] = [];
      // One at a time, since a browser has six connections to a host.
      for (const wanted of lineKeys()) series.push(await seriesOf(wanted, measure, signal));
      lines.show(`${measure.name} by window start, UTC`, series, 'Nothing to draw yet.');
    }
    drawBars();
    const part = next === null ? '' : `, the ${measure ? 'largest' : 'first'} ${count(rows.length)}`;
    map?.show(`${measure?.name ?? 'Rows'} by place${part}`, rows, measure);
  });

  async function seriesOf(wanted: string, measure: Column, signal: AbortSignal): Promise<Series> {
    // The sliding windows after a key's newest one have barely begun, and would draw a fall that has not happened.
    const newest = largest.rows.find((row) => keyOf(row) === wanted);
    const to = newest && Date.parse(exact(newest.window_start)) + 1;
    const spanMs = spans.get(options.get('span') ?? '');
    const latestMs = Math.max(...largest.rows.map((row) => Date.parse(exact(row.window_start))));
    const from = spanMs && Number.isFinite(latestMs) ? latestMs - spanMs : undefined;
    const query = { key: key.length > 0 ? wanted : undefined, from, to, sort: '-window_start', limit: lineWindows };
    const { rows } = await api.rows('state', query, signal).catch((error: unknown) => {
      if (!(error instanceof ApiError && error.code === 'not_found')) throw error;
      // The key's last window is no longer kept, so another takes its place.
      if (leaders.includes(wanted)) charts.soon();
      leaders = leaders.filter((each) => each !== wanted);
      return { rows: [] };
    });
    const named = rows[0] ?? newest;
    const label = key.length === 0 ? measure.name : named ? labelOf(named, labelColumns) : wanted;
    return { label, points: pointsOf(rows.reverse(), measure, window) };
  }

  function startOver(): void {
    if (key.length > 0) leaders = [];
    charts.now();
  }

  return {
    nodes: [totals, lines, bars, map].flatMap((chart) => chart?.node ?? []),
    controls: [picker.node, ...(lines ? [createSpanPicker(options, charts.now)] : [])],
    toggle: lines && bars ? toggle : undefined,
    startOver,
  };
}

function createSpanPicker(options: ViewOptions, onChange: () => void): HTMLElement {
  const choices = ['all', ...spans.keys()];
  const select = element('select', {}, ...choices.map((name) => element('option', {}, name)));
  select.selectedIndex = Math.max(0, choices.indexOf(options.get('span') ?? ''));
  select.addEventListener('change', () => {
    options.set('span', spans.has(select.value) ? select.value : undefined);
    onChange();
  });
  return element('label', {}, 'Span', select);
}

/** The line breaks where a fixed window is missing. */
function pointsOf(rows: Row[], measure: Column, window: Pipeline['window']): Point[] {
  const everyMs = window && 'every_ms' in window ? window.every_ms : Infinity;
  const points: Point[] = [];
  for (const row of rows) {
    const ms = Date.parse(exact(row.window_start));
    const before = points.at(-1)?.[0] ?? ms;
    if (ms - before > 1.5 * everyMs) points.push([before + everyMs, null]);
    points.push([ms, toNumber(row[measure.name])]);
  }
  return points;
}

/** The one row of an aggregate without a key, in figures that can be read across a room. */
function createTotals(measures: Column[]): { node: HTMLElement; show(row: Row | undefined): void } {
  const values = measures.map(() => element('dd'));
  const parts = measures.map(({ name }, index) => element('div', {}, element('dt', {}, name), values[index]));
  return {
    node: element('dl.totals.card', {}, ...parts),
    show(row) {
      for (const [index, { name, type }] of measures.entries())
        setText(values[index], row ? shown(row[name], type) : '–');
    },
  };
}

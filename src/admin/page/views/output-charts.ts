import type { Row } from '../api.ts';
import { maxSeries } from '../charts/figure.ts';
import { createLines, type Lines, type Point } from '../charts/lines.ts';
import { createMap } from '../charts/map.ts';
import { coordinatesOf, isForecast, isTime, labelOf, measuresOf } from '../columns.ts';
import { element } from '../dom.ts';
import { exact, toNumber } from '../format.ts';
import { createMeasurePicker } from './measure-picker.ts';
import type { TabContext } from './view.ts';

const maxForecasts = 12;
/** Fewer points for each key are a list of events, and not a series. */
const leastPoints = 3;

export interface OutputCharts {
  node: HTMLElement;
  picker: HTMLElement;
  /** False if the columns allow no chart. */
  isNeeded: boolean;
  /** `rows` are newest first. */
  show(rows: Row[]): void;
}

/** Charts of the latest rows: a forecast with its band for each key, or else lines over time; and a map. */
export function createOutputCharts({ pipeline, options, closed }: TabContext): OutputCharts {
  const { columns, key, window } = pipeline;
  const labelColumns = columns.filter((column) => key.includes(column.name) && !isTime(column));
  const time = columns.find(isTime);
  const coordinates = coordinatesOf(columns);
  const forecasts: Lines[] | undefined = isForecast(columns) ? [] : undefined;
  const measures = forecasts ? [] : measuresOf(columns, key);
  // The State tab has all the windows of a key. Without a key, one line would mix rows of different things.
  const lines = time && !window && measures.length > 0 && labelColumns.length > 0 ? createLines(closed) : undefined;
  const map = coordinates && createMap(closed, coordinates, labelColumns);
  const node = element('div.charts', {}, ...[lines, map].flatMap((chart) => chart?.node ?? []));
  let latest: Row[] = [];
  const picker = createMeasurePicker(lines || map ? measures : [], options, () => show(latest));

  function show(rows: Row[]): void {
    latest = rows;
    picker.suggest(rows);
    const measure = picker.current();
    const byKey = [...Map.groupBy(rows, (row) => exact(labelColumns.map(({ name }) => row[name])))]
      .sort(([a], [b]) => a.localeCompare(b))
      .map(([, own]) => ({ label: labelOf(own[0], labelColumns), own }));
    const among = (most: number): string => (byKey.length > most ? `, ${most} of ${byKey.length} keys` : '');

    if (forecasts) {
      for (const chart of forecasts.splice(byKey.length)) chart.node.remove();
      for (const [colour, { label, own }] of byKey.slice(0, maxForecasts).entries()) {
        forecasts[colour] ??= createLines(closed, { height: 190, band: true, colour });
        if (!forecasts[colour].node.parentNode) node.append(forecasts[colour].node);
        const series = ['forecast', 'low', 'high'].map((name) => ({ label: name, points: pointsOf(own, 'at', name) }));
        const title = `Forecast${label && ` for ${label}`}, UTC${among(maxForecasts)}`;
        forecasts[colour].show(title, series, 'Nothing to draw yet.');
      }
    }
    if (lines && time && measure) {
      const series = byKey
        .slice(0, maxSeries)
        .map(({ label, own }) => ({ label, points: pointsOf(own, time.name, measure.name) }));
      lines.node.hidden = series.every(({ points }) => points.length < leastPoints);
      picker.node.hidden = measures.length < 2 || (lines.node.hidden && !map);
      lines.show(`${measure.name} by ${time.name}, UTC, in the latest rows${among(maxSeries)}`, series, '');
    }
    const placed: Row[] = labelColumns.length > 0 ? byKey.map(({ own }) => own[0]) : rows;
    map?.show(`${measure?.name ?? 'Rows'} by place, in the latest rows`, placed, measure);
  }

  return { node, picker: picker.node, isNeeded: Boolean(forecasts ?? lines ?? map), show };
}

/** Of rows with the same time, the newest counts: it has corrected the others. */
function pointsOf(newestFirst: Row[], time: string, measure: string): Point[] {
  const values = new Map(newestFirst.toReversed().map((row) => [Date.parse(exact(row[time])), toNumber(row[measure])]));
  return [...values].filter(([ms]) => Number.isFinite(ms)).sort(([a], [b]) => a - b);
}

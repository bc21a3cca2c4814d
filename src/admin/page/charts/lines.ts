import uPlot from 'uplot';
import { element, onResize, setText, showText } from '../dom.ts';
import { brief, plural, shown } from '../format.ts';
import { createFigure, maxSeries } from './figure.ts';
import { type TimeAxis, timeAxisOf } from './time-axis.ts';

/** A time in milliseconds and a value. A null value breaks the line. */
export type Point = [ms: number, value: number | null];

export interface Series {
  label: string;
  /** In order of time, and no time twice. */
  points: Point[];
}

export interface Lines {
  node: HTMLElement;
  show(title: string, series: Series[], whenEmpty: string): void;
}

interface LinesOptions {
  height?: number;
  /** The second and third series are the lower and upper edge of a band round the first. */
  band?: boolean;
  /** The first colour to use. */
  colour?: number;
}

const tickSpace = 80;
const day = '\n{YYYY}-{MM}-{DD}';
/** uPlot's table: for ticks this many milliseconds apart, the label, and what is added at a new year, month or day. */
const timeTicks = [
  [86_400_000, '{YYYY}-{MM}-{DD}', null, null, null, null, null, null, 1],
  [60_000, '{HH}:{mm}', day, null, day, null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', day, null, day, null, null, null, 1],
];

/** Lines over time, in UTC. Away from the pointer, the legend gives each line's last value. */
export function createLines(closed: AbortSignal, { height = 250, band, colour = 0 }: LinesOptions = {}): Lines {
  const canvas = element('div.line', { role: 'img', hidden: '' });
  const { caption, note, node } = createFigure('of-lines', canvas);
  const style = (name: string) => (): string => getComputedStyle(node).getPropertyValue(name);
  let plot: uPlot | undefined;
  let shape = '';
  let time = timeAxisOf([0]);
  const size = (): { width: number; height: number } => ({ width: canvas.clientWidth || 300, height });
  const isShortened = (): boolean => time.stretches.length > 1;

  function createPlot(series: Series[]): uPlot {
    const axis: uPlot.Axis = {
      stroke: style('--muted'),
      grid: { stroke: style('--faint'), width: 1 },
      ticks: { show: false },
      font: '11px system-ui, sans-serif',
    };
    const lineOf = ({ label }: Series, index: number): uPlot.Series => {
      const stroke = style(`--series-${(colour + (band ? 0 : index)) % maxSeries}`);
      const isEdge = band && index > 0;
      return {
        label,
        value: (self, value, at, pointer) => legendValue(pointer === null ? lastValue(self, at) : value),
        stroke: isEdge ? () => `${stroke()}30` : stroke,
        fill: series.length === 1 ? () => `${stroke()}1f` : undefined,
        width: isEdge ? 1 : 2,
        points: isEdge ? { show: false } : { filter: lonePoints, size: 4, space: 14, fill: stroke },
      };
    };
    const options: uPlot.Options = {
      ...size(),
      ms: 1,
      padding: [8, 34, 0, 0],
      tzDate: (ms) => uPlot.tzDate(new Date(ms), 'Etc/UTC'),
      cursor: { y: false, drag: { x: false } },
      scales: {
        x: { range: (_, min, max) => (min === max ? [min - 60_000, max + 60_000] : [min, max]) },
        y: { range },
      },
      axes: [
        { ...axis, space: tickSpace, size: 40, ...(isShortened() ? stretchTicks(() => time) : { values: timeTicks }) },
        {
          ...axis,
          size: 46,
          values: (_, ticks) => ticks.map((tick) => (Math.abs(tick) < 1000 ? `${tick}` : brief(tick))),
        },
      ],
      series: [
        { label: 'at', value: (_, x) => (x === null ? 'last' : timeText(time.timeOf(x))) },
        ...series.map(lineOf),
      ],
      bands: band ? [{ series: [3, 2], fill: () => `${style(`--series-${colour % maxSeries}`)()}30` }] : [],
    };
    return new uPlot(options, undefined, canvas);
  }

  onResize(canvas, closed, () => plot?.setSize(size()));
  closed.addEventListener('abort', () => plot?.destroy());
  const restyle = (): void => {
    plot?.destroy();
    plot = undefined;
    redraw();
  };
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', restyle, { signal: closed });
  let redraw = (): void => {};

  return {
    node,
    show(title, series, whenEmpty) {
      const times = series.flatMap(({ points }) => points.flatMap(([ms, value]) => (value === null ? [] : ms)));
      time = timeAxisOf(times);
      setText(caption, isShortened() ? `${title}; long gaps are shortened` : title);
      showText(note, times.length === 0 ? whenEmpty : null);
      canvas.hidden = times.length === 0;
      canvas.ariaLabel = `${title}: ${plural(times.length, 'point')}`;
      redraw = () => {
        if (times.length === 0) return;
        const current = JSON.stringify([isShortened(), series.map(({ label }) => label)]);
        if (!plot || current !== shape) {
          plot?.destroy();
          plot = createPlot(series);
          shape = current;
        }
        plot.setData(dataOf(series, time));
      };
      redraw();
    },
  };
}

function dataOf(series: Series[], time: TimeAxis): uPlot.AlignedData {
  const breaks = time.stretches.slice(1).map(({ x }): Point => [x - 1, null]);
  const tables = series.map(({ points }): uPlot.AlignedData => {
    // A null inside a shortened gap has no place on the axis, and the gap's own break stands for it.
    const placed = points.filter(([ms]) => time.timeOf(time.xOf(ms)) === ms);
    const values = new Map([...breaks, ...placed.map(([ms, value]): Point => [time.xOf(ms), value])]);
    const xs = [...values.keys()].sort((a, b) => a - b);
    return [xs, xs.map((x) => values.get(x))];
  });
  // Mode 2 widens a null over the neighbouring times that only other series have.
  return uPlot.join(
    tables,
    tables.map(() => [2, 2]),
  );
}

/** On an axis with shortened gaps, a tick marks the start of each stretch that has room for a label. */
function stretchTicks(timeNow: () => TimeAxis): uPlot.Axis {
  return {
    splits(self) {
      const kept: number[] = [];
      const hasRoom = (x: number): boolean =>
        kept.length === 0 || self.valToPos(x, 'x') - self.valToPos(kept[kept.length - 1], 'x') >= tickSpace;
      for (const { x } of timeNow().stretches) if (hasRoom(x)) kept.push(x);
      return kept;
    },
    values: (_, xs) =>
      xs.map((x) => timeText(timeNow().timeOf(x))).map((text) => `${text.slice(11, 16)}\n${text.slice(0, 10)}`),
  };
}

const timeText = (ms: number): string => shown(new Date(ms).toISOString(), 'timestamp');
const legendValue = (value: number | null | undefined): string =>
  (value ?? null) === null ? '–' : shown(value, 'double');

function lastValue({ data }: uPlot, series: number): number | null | undefined {
  return Array.from(data[series] ?? []).findLast((value) => typeof value === 'number');
}

/** The axis starts at zero unless that would flatten the lines, as it would those of air pressure. */
function range(_: uPlot, min: number, max: number): uPlot.Range.MinMax {
  const reachesZero = min >= 0 && (min <= max / 2 || min === max);
  return reachesZero ? [0, max * 1.1 || 1] : uPlot.rangeNum(min, max, 0.1, true);
}

/** Where points are too dense to be drawn, this still picks those that no line reaches. */
function lonePoints({ data }: uPlot, series: number, allShown: boolean): number[] | null {
  if (allShown) return null;
  const values = data[series];
  // A time that only another series has is undefined here, and the line runs through it.
  const own = [...Array.from(values).keys()].filter((index) => values[index] !== undefined);
  const isGap = (at: number): boolean => (values[own[at]] ?? null) === null;
  return own.filter((_, at) => !isGap(at) && isGap(at - 1) && isGap(at + 1));
}

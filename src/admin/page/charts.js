import { element, fill, say, setText } from './dom.js';
import { brief, shown } from './format.js';
import uPlot from './uplot.js';

const lineHeight = 264;

function figure(...content) {
  const caption = element('figcaption');
  const note = element('p.empty', {}, 'Loading…');
  return { caption, note, node: element('figure.card', {}, caption, ...content, note) };
}

/** Bars are elements, not a canvas, so that a key can be read aloud, cut to fit and reached by keyboard. */
export function createBars(onPick) {
  const list = element('div.bars');
  const { caption, note, node } = figure(list);
  function createBar() {
    const parts = [element('span.key'), element('span.track', {}, element('span')), element('span.number')];
    const bar = onPick
      ? element('button.bar', { type: 'button', click: () => onPick(bar.row) }, ...parts)
      : element('div.bar', {}, ...parts);
    return bar;
  }
  return {
    node,
    setTitle: (title) => setText(caption, title),
    /** Each of `bars` is `{row, label, value, text, picked}`. */
    show(bars, whenEmpty) {
      const low = Math.min(0, ...bars.map(({ value }) => value));
      const span = Math.max(0, ...bars.map(({ value }) => value)) - low || 1;
      fill(list, bars, createBar, (bar, { row, label, value, text, picked }) => {
        const [key, track, number] = bar.children;
        bar.row = row;
        if (onPick) bar.setAttribute('aria-pressed', picked);
        setText(key, label);
        key.title = label;
        setText(number, text);
        track.firstChild.style.marginLeft = `${((Math.min(value, 0) - low) / span) * 100}%`;
        track.firstChild.style.width = `${(Math.abs(value) / span) * 100}%`;
      });
      say(note, bars.length === 0 ? whenEmpty : null);
    },
  };
}

export function createLine(closed) {
  const canvas = element('div.line', { role: 'img' });
  const { caption, note, node } = figure(canvas);
  const colour = (name) => () => getComputedStyle(node).getPropertyValue(name);
  const axis = {
    stroke: colour('--muted'),
    grid: { stroke: colour('--faint'), width: 1 },
    ticks: { show: false },
    font: '11px system-ui, sans-serif',
  };
  const day = '\n{YYYY}-{MM}-{DD}';
  const timeTicks = [
    [86_400, '{YYYY}-{MM}-{DD}', null, null, null, null, null, null, 1],
    [60, '{HH}:{mm}', day, null, day, null, null, null, 1],
    [0.001, '{HH}:{mm}:{ss}', day, null, day, null, null, null, 1],
  ];
  const when = (seconds) => shown(new Date(Math.round(seconds * 1000)).toISOString(), 'timestamp');
  const options = {
    width: 300,
    height: lineHeight,
    padding: [8, 24, 0, 0],
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), 'Etc/UTC'),
    cursor: { y: false, drag: { x: false } },
    scales: {
      x: { range: (_, min, max) => (min === max ? [min - 60, max + 60] : [min, max]) },
      y: { range: (_, min, max) => uPlot.rangeNum(Math.min(min, 0), Math.max(max, 0), 0.1, true) },
    },
    axes: [
      { ...axis, space: 80, size: 40, values: timeTicks },
      { ...axis, values: (_, ticks) => ticks.map((tick) => (Math.abs(tick) < 1000 ? String(tick) : brief(tick))) },
    ],
    series: [
      { label: 'window', value: (_, seconds) => (seconds === null ? '–' : when(seconds)) },
      {
        label: 'value',
        value: (_, value) => (value === null ? '–' : shown(value, 'double')),
        stroke: colour('--accent'),
        fill: colour('--wash'),
        width: 2,
        points: { filter: lonePoints },
      },
    ],
  };
  const plot = new uPlot(options, [[], []], canvas);
  const resizing = new ResizeObserver(() => {
    if (canvas.clientWidth > 0) plot.setSize({ width: canvas.clientWidth, height: lineHeight });
  });
  resizing.observe(canvas);
  closed.addEventListener('abort', () => {
    resizing.disconnect();
    plot.destroy();
  });
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => plot.redraw(), { signal: closed });
  canvas.hidden = true;

  return {
    node,
    /** `points` are `[seconds, value]` in order of time; a null value breaks the line. */
    show(title, points, whenEmpty) {
      setText(caption, title);
      canvas.hidden = points.length === 0;
      const windows = points.filter(([, value]) => value !== null).length;
      canvas.setAttribute('aria-label', `${title}: ${windows} ${windows === 1 ? 'window' : 'windows'}`);
      say(note, points.length === 0 ? whenEmpty : null);
      plot.setData([points.map(([seconds]) => seconds), points.map(([, value]) => value)]);
    },
  };
}

/** Where points are too dense to be drawn, still draws those that no line reaches. */
function lonePoints({ data: [, values] }, _, allShown) {
  const isGap = (index) => (values[index] ?? null) === null;
  return allShown ? null : [...values.keys()].filter((at) => !isGap(at) && isGap(at - 1) && isGap(at + 1));
}

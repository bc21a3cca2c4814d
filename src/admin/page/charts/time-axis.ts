/** A gap is long if it is this many times the usual step between points. */
const longGapSteps = 20;
/** A long gap is drawn as wide as this many steps. */
const drawnGapSteps = 4;
const maxStretches = 30;

/** A run of points without a long gap. It is drawn from `x` on, one unit to a millisecond. */
export interface Stretch {
  startMs: number;
  x: number;
}

export interface TimeAxis {
  /** One stretch means that the axis is plain time. */
  stretches: Stretch[];
  xOf(ms: number): number;
  timeOf(x: number): number;
}

/** Shortens the long gaps among `times` if they would take most of the chart, as when a feed was off for months. */
export function timeAxisOf(times: number[]): TimeAxis {
  const sorted = [...new Set(times)].sort((a, b) => a - b);
  const steps = sorted.slice(1).map((ms, index) => ms - sorted[index]);
  const usualMs = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  const long = [...steps.keys()].filter((index) => steps[index] > longGapSteps * usualMs);
  const emptyMs = long.reduce((sum, index) => sum + steps[index], 0);
  const shortens = long.length < maxStretches && emptyMs > (sorted[sorted.length - 1] - sorted[0]) / 2;

  const stretches: Stretch[] = [{ startMs: sorted[0], x: sorted[0] }];
  const stretchWith = (isBefore: (stretch: Stretch) => boolean): Stretch =>
    stretches.findLast(isBefore) ?? stretches[0];
  const xOf = (ms: number): number => {
    const { startMs, x } = stretchWith((stretch) => stretch.startMs <= ms);
    return x + (ms - startMs);
  };
  for (const index of shortens ? long : []) {
    stretches.push({ startMs: sorted[index + 1], x: xOf(sorted[index]) + drawnGapSteps * usualMs });
  }
  return {
    stretches,
    xOf,
    timeOf(at) {
      const { startMs, x } = stretchWith((stretch) => stretch.x <= at);
      return startMs + (at - x);
    },
  };
}

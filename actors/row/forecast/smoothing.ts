/** Additive Holt-Winters smoothing with a damped trend. Time is counted in steps from 1970, and steps may be missing. */
export interface Smoothing {
  alpha: number;
  beta: number;
  gamma: number;
  damping: number;
  /** Steps in a season; 0 for none. */
  period: number;
}

export type Model = {
  /** The last step that it has learnt from. */
  step: number;
  level: number;
  trend: number;
  /** By `step % period`. Empty until the first season is over. */
  season: number[];
  /** The steps of the first season and their values, until it is over. */
  opening: [step: number, value: number][];
  /** How many errors have been measured, and the sum of their squares, each scaled to one step ahead. */
  errors: number;
  squares: number;
};

export type Prediction = [forecast: number, low: number | null, high: number | null];

/** The error after a longer gap says nothing about the usual one, and would take long to scale. */
export const maxHorizonSteps = 10_000;
const leastErrorsForBand = 5;
/** 95% of a normal distribution lies within this many standard deviations. */
const bandDeviations = 1.959963984540054;

/** The model after the value of a step, which must be later than its last. */
export function learn(smoothing: Smoothing, model: Model | null, step: number, value: number): Model {
  if (!model) {
    const opening: Model['opening'] = smoothing.period > 0 ? [[step, value]] : [];
    return { step, level: value, trend: 0, season: [], opening, errors: 0, squares: 0 };
  }
  if (model.opening.length === 0) return smooth(smoothing, model, step, value);
  const lastOpeningStep = model.opening[0][0] + smoothing.period - 1;
  if (step > lastOpeningStep) return smooth(smoothing, withSeason(smoothing, model), step, value);
  const next: Model = { ...smooth(smoothing, model, step, value), opening: [...model.opening, [step, value]] };
  return step === lastOpeningStep ? withSeason(smoothing, next) : next;
}

export function predict(smoothing: Smoothing, model: Model, steps: number): Prediction {
  const forecast = expected(smoothing, model, steps);
  if (model.errors < leastErrorsForBand) return [forecast, null, null];
  const margin = bandDeviations * Math.sqrt((model.squares / model.errors) * varianceRatio(smoothing, model, steps));
  return [forecast, forecast - margin, forecast + margin];
}

function smooth(smoothing: Smoothing, model: Model, step: number, value: number): Model {
  const { alpha, beta, gamma, damping, period } = smoothing;
  const gap = step - model.step;
  const error = value - expected(smoothing, model, gap);
  // The old level fades with each step that passes, whether or not that step had a value.
  const weight = 1 - (1 - alpha) ** gap;
  const season = [...model.season];
  if (season.length > 0) season[slotOf(step, period)] += gamma * (1 - weight) * error;
  const measured = gap <= maxHorizonSteps;
  return {
    step,
    level: model.level + dampedSteps(damping, gap) * model.trend + weight * error,
    trend: damping ** gap * model.trend + (beta * weight * error) / gap,
    season,
    opening: model.opening,
    errors: model.errors + (measured ? 1 : 0),
    squares: model.squares + (measured ? error ** 2 / varianceRatio(smoothing, model, gap) : 0),
  };
}

/** Starts the seasonal model from the first season. Steps that it missed lie on a line between their neighbours. */
function withSeason({ period }: Smoothing, { step, opening }: Model): Model {
  const values = new Array<number>(period);
  for (const [index, [from, value]] of opening.entries()) {
    const [to, nextValue] = opening[index + 1] ?? [opening[0][0] + period, opening[0][1]];
    for (let at = from; at < to; at++) {
      values[slotOf(at, period)] = value + ((nextValue - value) * (at - from)) / (to - from);
    }
  }
  const level = values.reduce((sum, value) => sum + value, 0) / period;
  return { step, level, trend: 0, season: values.map((value) => value - level), opening: [], errors: 0, squares: 0 };
}

function expected({ damping, period }: Smoothing, { step, level, trend, season }: Model, steps: number): number {
  const seasonal = season.length > 0 ? season[slotOf(step + steps, period)] : 0;
  return level + dampedSteps(damping, steps) * trend + seasonal;
}

/** The variance of an error `steps` ahead, over that of one step ahead. Each error on the way moves the model. */
function varianceRatio({ alpha, beta, gamma, damping, period }: Smoothing, { season }: Model, steps: number): number {
  let ratio = 1;
  for (let back = 1; back < steps; back++) {
    const seasonal = season.length > 0 && back % period === 0 ? gamma * (1 - alpha) : 0;
    ratio += (alpha * (1 + beta * dampedSteps(damping, back)) + seasonal) ** 2;
  }
  return ratio;
}

/** How many times the trend is added over `steps`. */
function dampedSteps(damping: number, steps: number): number {
  return damping === 1 ? steps : (damping * (1 - damping ** steps)) / (1 - damping);
}

function slotOf(step: number, period: number): number {
  return ((step % period) + period) % period;
}

import { z } from 'zod';
import { positiveDuration } from '../../../src/plan/kind.ts';
import { Rejection } from '../../../src/values/reject.ts';
import { formatTimestamp } from '../../../src/values/timestamp.ts';
import type { Column, Row } from '../../../src/values/value.ts';
import { numberReader } from '../number-reader.ts';
import { requireFields, withAdded } from '../planning.ts';
import type { RowActor, RowActorKind } from '../row-actor.ts';
import { learn, type Model, maxHorizonSteps, predict, type Smoothing } from './smoothing.ts';

/** A week of five-minute steps. The season is stored again with each commit that touches its key. */
const maxSeasonSteps = 2016;
/** The square of a larger error could overflow. */
const largestValue = 1e100;

const share = z.number().min(0).max(1);

const options = z.strictObject({
  forecast: z
    .strictObject({
      field: z.string().describe('The numeric column to forecast.'),
      every: positiveDuration.describe('The length of a step. The readings within one step are averaged.'),
      ahead: positiveDuration.optional().describe('How far ahead to forecast, in whole steps. By default, one step.'),
      season: positiveDuration
        .optional()
        .describe('The length of a pattern that repeats, such as `1d`, in whole steps.'),
      alpha: share.default(0.5).describe('How quickly the level follows new values, from 0 to 1.'),
      beta: share.default(0.1).describe('How quickly the trend follows the level. With 0 there is no trend.'),
      gamma: share.default(0.3).describe('How quickly the seasonal pattern follows new values.'),
      damping: share.default(0.9).describe('The share of the trend that is left after each step.'),
    })
    .describe("Emits a forecast of each key's readings, with a 95% band."),
});

/** The newest step stays open to more readings. `model` has learnt from the steps before it. */
type Series = [step: number, sum: number, count: number, model: Model | null];

function forecastActor(
  read: (row: Row) => number | null,
  smoothing: Smoothing,
  everyMs: number,
  aheadSteps: number,
): RowActor<Series> {
  const modelOf = ([step, sum, count, model]: Series): Model => learn(smoothing, model, step, sum / count);
  const show = (series: Series): Row => [
    (series[0] + aheadSteps) * everyMs,
    ...predict(smoothing, modelOf(series), aheadSteps),
  ];
  return {
    receive(series, row, timeMs, key) {
      const value = read(row);
      if (value === null) return { state: series };
      if (!(Math.abs(value) <= largestValue)) throw new Error(`${value} is too large to take part in a forecast.`);
      const step = Math.floor(timeMs / everyMs);
      if (series && step === series[0]) return { state: [step, series[1] + value, series[2] + 1, series[3]] };
      if (series && step < series[0]) throw lateReading(timeMs, series[0] * everyMs);
      const next: Series = [step, value, 1, series && modelOf(series)];
      return { state: next, emit: [[...key, ...show(next)]] };
    },
    show,
  };
}

function lateReading(timeMs: number, openMs: number): Rejection {
  return new Rejection(
    'late',
    `The reading is from ${formatTimestamp(timeMs)}, but its key's forecast has moved on to ${formatTimestamp(openMs)}. ` +
      'To put readings in order first, set "ordered: true" and a "delay" under "time".',
  );
}

const added: Column[] = [
  { name: 'at', type: { kind: 'timestamp' } },
  ...['forecast', 'low', 'high'].map((name): Column => ({ name, type: { kind: 'double' } })),
];

export const forecast: RowActorKind<z.infer<typeof options>> = {
  name: 'forecast',
  docs:
    'Exponential smoothing with a damped trend and an additive season. At the first reading of each step it emits the ' +
    'key, `at` (the start of the step that lies `ahead`), the `forecast` for that step, and a 95% band from `low` to ' +
    '`high`. The state shows the same columns for the newest step.',
  options,
  plan({ forecast: { field, every, ahead = every, season, alpha, beta, gamma, damping } }, checking) {
    if (!requireFields('forecast', checking)) return undefined;
    const stepsIn = (option: string, lengthMs: number, least: number, most: number): number | undefined => {
      const steps = lengthMs / every;
      if (Number.isInteger(steps) && steps >= least && steps <= most) return steps;
      const range = `from ${least} to ${most.toLocaleString('en')}`;
      const message = `This is ${Number(steps.toPrecision(6))} times "every". Make it a whole number of steps, ${range}.`;
      checking.problem(['forecast', option], message);
      return undefined;
    };
    const read = numberReader(['forecast', 'field'], field, checking);
    const columns = withAdded('forecast', checking.key, added, checking);
    const aheadSteps = stepsIn('ahead', ahead, 1, maxHorizonSteps);
    const period = season === undefined ? 0 : stepsIn('season', season, 2, maxSeasonSteps);
    if (!read || !columns || aheadSteps === undefined || period === undefined) return undefined;
    return {
      kind: 'forecast',
      // `ahead` is left out, since the stored model does not depend on it.
      fingerprint: JSON.stringify(['forecast', field, every, period, alpha, beta, gamma, damping]),
      columns,
      stateColumns: added,
      actor: forecastActor(read, { alpha, beta, gamma, damping, period }, every, aheadSteps),
    };
  },
};

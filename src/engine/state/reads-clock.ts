// Where a pipeline calls `now()`. The fold's calls are recorded, so a replay repeats them. A commit's calls are not.
import type { AggregateCall, Expression, Step } from '../../expression/expression.ts';
import { readsClock, readsOf } from '../../expression/steps.ts';
import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { CompiledPipeline } from './compiled-pipeline.ts';

export function foldReadsClock({ plan, operator }: CompiledPipeline): boolean {
  const inputs = [...operator.inputs, ...(operator.sides?.leftKey ?? []), ...(operator.sides?.rightKey ?? [])];
  return planReadsClock(plan) || inputs.some((input) => typeof input !== 'string' && readsClock(input));
}

/** As `foldReadsClock`, for steps and aggregates only. The first format has nothing else. */
export function planReadsClock({ steps, operator }: Pipeline): boolean {
  const ofCalls = operator.delivery === 'combined' ? operator.calls.flatMap(expressionsOfCall) : [];
  return [...steps.flatMap(expressionsOf), ...ofCalls].some(readsClock);
}

/** The pipeline whose commits call `now()` in a way that this one's state depends on, if it is among `replayed`. */
export function commitClockOf(plan: Pipeline, isReplayed: (name: string) => boolean): string | undefined {
  const { delivery, calls } = plan.operator;
  if (delivery !== 'combined' && calls.flatMap(expressionsOfCall).some(readsClock)) return plan.name;
  return upstreamClockOf(plan, isReplayed);
}

/** As `commitClockOf`, for the pipelines above this one. */
export function upstreamClockOf(plan: Pipeline, isReplayed: (name: string) => boolean): string | undefined {
  const { steps, key, time, operator } = plan;
  for (const input of inputsOf(plan)) {
    const marks = marksOfInput(input, isReplayed);
    if (!marks) continue;
    // An aggregate takes only the columns that it names. Other operators keep or pass on whole rows.
    const used = [...key, ...(time.field ? [{ name: time.field }] : [])].map(({ name }) => name);
    used.push(...operator.calls.flatMap(expressionsOfCall).flatMap(({ reads }) => reads));
    const takesRows = operator.delivery !== 'combined' || operator.calls.length === 0;
    const isUsed = (name: string): boolean => takesRows || used.includes(name);
    const after = input === plan ? marksAfter(steps, marks) : marks;
    if (after.rows || after.columns.some(isUsed)) return after.pipeline;
  }
  return undefined;
}

/** What depends on the clock: these columns, or which rows there are. */
interface Marks {
  pipeline: string;
  columns: string[];
  rows: boolean;
}

function marksOfInput({ edge }: Input, isReplayed: (name: string) => boolean): Marks | undefined {
  if (!edge || !isReplayed(edge.from.name)) return undefined;
  const { name, steps, operator, then } = edge.from;
  const above = operator.shows === null ? marksOfInput(edge.from, isReplayed) : undefined;
  const inState = operator.shows === null ? undefined : commitClockOf(edge.from, isReplayed);
  const columns = operator.outputs.filter(({ value }) => readsClock(value)).map((output) => output.name);
  const emitted = above ? marksAfter(steps, above) : { pipeline: inState ?? name, columns, rows: Boolean(inState) };
  const marks = marksAfter(then, emitted, readsClock);
  return marks.rows || marks.columns.length > 0 ? marks : undefined;
}

function marksAfter(steps: readonly Step[], before: Marks, isMarked = (_: Expression): boolean => false): Marks {
  let { columns, rows } = before;
  for (const step of steps) {
    if (step.kind === 'select') {
      columns = columns.filter((name) => step.names.includes(name));
      continue;
    }
    const depends = readsOf(step).some((name) => columns.includes(name)) || expressionsOf(step).some(isMarked);
    if (step.kind !== 'set') rows ||= depends;
    else columns = depends ? [...columns, step.name] : columns.filter((name) => name !== step.name);
  }
  return { ...before, columns, rows };
}

function expressionsOf(step: Step): Expression[] {
  if (step.kind === 'select') return [];
  if (step.kind === 'lookup') return step.on.map(({ value }) => value);
  return [step.kind === 'where' ? step.condition : step.kind === 'set' ? step.value : step.list];
}

const expressionsOfCall = ({ arguments: values, filter }: AggregateCall): Expression[] => values.concat(filter ?? []);

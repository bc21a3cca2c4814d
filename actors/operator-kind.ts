import type { z } from 'zod';
import type { Place } from '../src/plan/checking/place.ts';
import type { Scope } from '../src/plan/checking/scope.ts';
import type { OperatorPlan } from '../src/plan/operator-plan.ts';
import type { Edge, Input, Pipeline } from '../src/plan/plan.ts';
import type { Column } from '../src/values/value.ts';
import type { Operator } from './operator.ts';

/** One thing that a pipeline can do with its rows. Checks, the JSON Schema and the reference are all made from it. */
export interface OperatorKind<Plan extends OperatorPlan = OperatorPlan> {
  /** The option of a pipeline that selects it. */
  name: string;
  /** That option and any that belong to it, each with a `describe`. */
  options: Record<string, z.ZodType>;
  /** Checks the options, and connects to nothing. Returns undefined only after reporting a mistake. */
  plan(planning: OperatorPlanning): PlannedOperator<Plan> | undefined | Promise<PlannedOperator<Plan> | undefined>;
  compile(plan: Plan, options: CompileOptions): Operator;
}

export interface OperatorPlanning {
  /** The whole pipeline. */
  place: Place;
  /** Relative paths start here. */
  folder: string;
  input: Input;
  /** The columns after `steps`. */
  scope: Scope;
  /** Those of them that tell the rows of a changing input apart, or null if none are sure to. */
  identity: string[] | null;
  /** Undefined after a mistake. */
  key: Column[] | undefined;
  /** Plans the pipeline that `place` names as a second input. Undefined after a mistake. */
  readPipeline(place: Place, reads: (upstream: Pipeline) => Edge['reads']): Promise<Input | undefined>;
}

export interface PlannedOperator<Plan extends OperatorPlan = OperatorPlan> {
  operator: Plan;
  /** The output's columns, if a mistake has left some in doubt. */
  scope?: Scope;
  /** In place of the pipeline's `key`. */
  key?: Column[];
  right?: Input;
}

export interface CompileOptions {
  pipeline: Pipeline;
  /** The columns after `steps`. */
  columns: Column[];
  /** Where each of the plan's `calls` is stored. */
  slots: number[];
  /** In place of the window's own. */
  keepMs?: number;
  /** Whether an as-of join reads this pipeline's versions. */
  keepsVersions: boolean;
  now(): number;
}

/** What most operators declare: no window, no aggregates and no timers. */
export const plainOperator = {
  usesTime: false,
  timers: 'none',
  window: null,
  calls: [],
  outputs: [],
} satisfies Partial<OperatorPlan>;

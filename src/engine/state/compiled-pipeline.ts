import { defaultOperatorKind, operatorKinds } from '../../../actors/kinds.ts';
import type { Operator } from '../../../actors/operator.ts';
import { compileProjection } from '../../expression/compile.ts';
import type { Projection } from '../../expression/expression.ts';
import { columnsAfter } from '../../expression/steps.ts';
import { emitsFinal } from '../../plan/operator-plan.ts';
import type { Edge, Pipeline } from '../../plan/plan.ts';
import { Area, AreaView } from '../../store/area.ts';
import { layout } from '../../store/layout.ts';
import type { Transaction, View } from '../../store/store.ts';
import type { Clock } from '../../system/clock.ts';
import type { Bytes } from '../../values/key.ts';
import type { Column, Row, Type } from '../../values/value.ts';
import type { Generation } from './catalog.ts';
import { pushedDownFilter } from './filter-push-down.ts';
import { signatureOf, tableFingerprint } from './fingerprint.ts';

export const noRows: Row[] = [];

/** What a topic sink may take from the source's record. Rows carry both behind their own columns. */
export const carriedColumns: Column[] = [
  { name: '$key', type: { kind: 'string' } },
  { name: '$time', type: { kind: 'timestamp' } },
];

const carriesRecord = ({ sinks }: Pipeline): boolean => sinks.some(({ carries }) => carries?.length);

export function rowColumnsOf(plan: Pipeline): string[] {
  return [...columnsAfter(plan.steps, plan.fields), ...(carriesRecord(plan) ? carriedColumns : [])].map(
    ({ name }) => name,
  );
}

/** How one use of a pipeline differs from its plan. */
export interface Variant {
  /** Where its state lies, if not under its generation. */
  prefix?: Bytes;
  keepMs?: number;
  /** The most that any reader takes from it. Undefined if it has no reader. */
  isReadFor?: Edge['reads'];
}

/** A pipeline, compiled, and bound to one generation of stored state. */
export class CompiledPipeline {
  readonly operator: Operator;
  readonly keyTypes: Type[];
  readonly prefix: Bytes;
  /** The names of an input row's values, as it is handed to the operator or waits for it. */
  readonly rowColumns: string[];
  /** Whether rows carry `carriedColumns`. */
  readonly carries: boolean;
  readonly mayPass: ((values: Row) => boolean) | undefined;
  readonly tableFingerprint: string;
  /** Whether each window is emitted once, when it closes. */
  readonly final: boolean;
  /** Whether its windows ever close, by the watermark or by a drain. */
  readonly closesWindows: boolean;
  private readonly lastSteps: Projection | null;
  private readonly values: Row = [null];

  constructor(
    readonly plan: Pipeline,
    readonly generation: Pick<Generation, 'id' | 'slots' | 'axis'>,
    readonly clock: Clock,
    readonly variant: Variant = {},
  ) {
    const { operator, then, columns } = plan;
    const now = (): number => clock.now();
    const slots = operator.calls.map((call) => {
      const stored = generation.slots.find(({ signature }) => signature === signatureOf(call));
      if (!stored) throw new Error(`The state of ${plan.name} has no ${call.canonical}`);
      return stored.slot;
    });
    const arriving = columnsAfter(plan.steps, plan.fields);
    const kind = operatorKinds.find(({ name }) => name === operator.kind) ?? defaultOperatorKind;
    const keepsVersions = variant.isReadFor === 'versions';
    this.operator = kind.compile(operator, {
      pipeline: plan,
      columns: arriving,
      slots,
      keepMs: variant.keepMs,
      keepsVersions,
      now,
    });
    this.keyTypes = plan.key.map(({ type }) => type);
    this.prefix = variant.prefix ?? layout.generation(generation.id);
    this.carries = carriesRecord(plan);
    this.rowColumns = rowColumnsOf(plan);
    const names = columns.map(({ name }) => name);
    this.lastSteps = then.length > 0 ? compileProjection(operator.output.columns, then, names, now) : null;
    this.mayPass = this.operator.windows && pushedDownFilter(then, operator.output.columns);
    this.tableFingerprint = tableFingerprint(plan, generation.id, slots);
    this.final = emitsFinal(operator);
    this.closesWindows = operator.window !== null && (this.final || plan.time.delayMs !== null);
  }

  /** A copy with an operator of its own. An operator holds the work of a commit, which a failed one leaves behind. */
  with(variant: Variant, plan = this.plan): CompiledPipeline {
    return new CompiledPipeline(plan, this.generation, this.clock, { ...this.variant, ...variant });
  }

  /** What `then` makes of a row. May throw a `Rejection`. */
  finish(row: Row): Row[] {
    const width = this.plan.columns.length;
    if (!this.lastSteps) return [row.length > width ? row.slice(0, width) : row];
    const count = this.lastSteps(row, this.values);
    if (count === 0) return noRows;
    const rows: Row[] = [];
    for (let index = 0; index < count; index++) rows.push(this.values.slice(index * width, (index + 1) * width));
    return rows;
  }

  view(whole: View): View {
    return new AreaView(whole, this.prefix);
  }

  state(whole: Transaction): Transaction {
    return new Area(whole, this.prefix);
  }
}

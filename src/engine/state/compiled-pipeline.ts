import { operatorOf } from '../../../actors/kinds.ts';
import type { Operator } from '../../../actors/operator.ts';
import { compileProjection } from '../../expression/compile.ts';
import type { Projection } from '../../expression/expression.ts';
import { columnsAfter } from '../../expression/steps.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { Transaction, View } from '../../store/store.ts';
import type { Clock } from '../../system/clock.ts';
import type { Column, Row, Type } from '../../values/value.ts';
import { type Generation, stateOf, viewOf } from './catalog.ts';
import { pushedDownFilter } from './filter-push-down.ts';
import { callsOf, signatureOf, tableFingerprint } from './fingerprint.ts';

export const noRows: Row[] = [];

/** A pipeline, compiled, and bound to one generation of stored state. */
export class CompiledPipeline {
  readonly operator: Operator | null;
  readonly keyTypes: Type[];
  /** Of the rows that go into `then`. */
  readonly emitted: readonly Column[];
  readonly mayPass: ((values: Row) => boolean) | undefined;
  readonly tableFingerprint: string;
  /** Whether each window is emitted once, when it closes. */
  readonly final: boolean;
  /** Whether its windows ever close, by the watermark or by a drain. */
  readonly closesWindows: boolean;
  readonly keepMs: number;
  private readonly lastSteps: Projection | null;
  private readonly values: Row = [null];

  constructor(
    readonly plan: Pipeline,
    readonly generation: Pick<Generation, 'id' | 'slots'>,
    readonly clock: Clock,
  ) {
    const { work, then, columns } = plan;
    const now = (): number => clock.now();
    const slots = callsOf(plan).map((call) => {
      const stored = generation.slots.find(({ signature }) => signature === signatureOf(call));
      if (!stored) throw new Error(`The state of ${plan.name} has no ${call.canonical}`);
      return stored.slot;
    });
    this.operator = operatorOf(plan, slots, now);
    this.keyTypes = plan.key.map(({ type }) => type);
    this.emitted =
      work.kind === 'actor' ? work.plan.columns : (this.operator?.columns ?? columnsAfter(plan.steps, plan.fields));
    const names = columns.map(({ name }) => name);
    this.lastSteps = then.length > 0 ? compileProjection(this.emitted, then, names, now) : null;
    this.mayPass = this.operator?.windows && pushedDownFilter(then, this.emitted);
    this.tableFingerprint = tableFingerprint(plan, generation.id, slots);
    this.final = work.kind === 'aggregate' && work.emit === 'final';
    this.closesWindows = this.operator?.windows !== undefined && (this.final || plan.time.delayMs !== null);
    this.keepMs = (work.kind === 'aggregate' ? work.window?.keepMs : undefined) ?? Infinity;
  }

  /** What `then` makes of a row. May throw a `Rejection`. */
  finish(row: Row): Row[] {
    if (!this.lastSteps) return [row];
    const count = this.lastSteps(row, this.values);
    if (count === 0) return noRows;
    const width = this.plan.columns.length;
    const rows: Row[] = [];
    for (let index = 0; index < count; index++) rows.push(this.values.slice(index * width, (index + 1) * width));
    return rows;
  }

  view(whole: View): View {
    return viewOf(whole, this.generation);
  }

  state(whole: Transaction): Transaction {
    return stateOf(whole, this.generation);
  }
}

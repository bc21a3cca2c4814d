import { readsOf } from '../../expression/steps.ts';
import { LinesBuilder } from '../../formats/output/json-lines.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { Row } from '../../values/value.ts';
import { type CompiledPipeline, carriedColumns } from '../state/compiled-pipeline.ts';
import type { SinkBinding } from '../state/outbox.ts';
import { besideOf, fillsOutboxBatch, PackedLines } from '../state/outbox-lines.ts';

/** What a byte of lines counts towards a full delta. A larger commit would save nothing, as no two rows merge. */
const byteWeight = 32;

/** Undefined unless rows go straight out, and all that takes them takes lines. */
export function directLines(
  { plan }: CompiledPipeline,
  { bindings, edge }: { bindings: readonly SinkBinding[]; edge?: unknown },
): DirectLines | undefined {
  if (plan.operator.delivery !== 'direct' || plan.then.length > 0 || edge) return undefined;
  const besides = bindings.filter(({ carries }) => carries === 'rows').map((binding) => besideOf(binding.plan));
  if (besides.length === 0 || !besides.every((names) => names !== undefined)) return undefined;
  return new DirectLines(plan, [...new Set(besides.flat())]);
}

/** The rows of a pipeline of steps alone, written as they are folded in the form that its outboxes store. */
export class DirectLines {
  /** The fields whose values only the lines need, so that the decoder may lend them. */
  readonly copiedFields: number[];
  private readonly builder: LinesBuilder;
  private readonly parts: PackedLines[] = [];
  private partsBytes = 0;

  constructor({ fields, steps, columns }: Pipeline, beside: string[]) {
    this.builder = new LinesBuilder([...columns, ...carriedColumns], columns.length, beside);
    const needed = [...beside, ...steps.flatMap((step) => (step.kind === 'select' ? [] : readsOf(step)))];
    // The rows of an exploded record are measured.
    const explodes = steps.some(({ kind }) => kind === 'explode');
    this.copiedFields = explodes ? [] : fields.flatMap(({ name }, index) => (needed.includes(name) ? [] : index));
  }

  get bytes(): number {
    return (this.partsBytes + this.builder.bytes) * byteWeight;
  }

  /** The row lies in `values` from `at`. */
  add(values: Row, at: number, carried: Row | undefined): void {
    this.builder.add(values, at, carried);
    if (fillsOutboxBatch(this.builder)) this.pack();
  }

  finish(): PackedLines[] {
    if (this.builder.count > 0) this.pack();
    return this.parts;
  }

  private pack(): void {
    this.partsBytes += this.builder.bytes;
    this.parts.push(new PackedLines(this.builder.take()));
  }
}

import type { Column, Row } from '../../values/value.ts';
import { type CompiledPipeline, carriedColumns } from '../state/compiled-pipeline.ts';
import { type Packer, type Packing, packerFor, type SinkBinding } from '../state/outbox.ts';
import { besideOf, LinesPacker, type PackedLines } from '../state/outbox-lines.ts';

export const maxLatestRows = 500;

/** Who gets the rows of a commit, besides the pipelines that read them. */
export interface Audience {
  bindings: readonly SinkBinding[];
  /** How many emitted rows to hand back. Infinity returns every row, and counts them towards the commit's limit. */
  maxWatched: number;
}

/** Puts rows, after `then`, in the outboxes of the sinks that take them, and keeps some for whoever watches. */
export class SinkOutput {
  emitted = 0;
  readonly watched: Row[] = [];
  /** A ring of the last rows. No row is built only for it. */
  private readonly ring: Row[] = [];
  private readonly maxWatched: number;
  private readonly appended: Packer | undefined;
  private readonly mirrored: Packer | undefined;
  /** Tables that keep what `keep` and `ttl` forget. */
  private readonly retained: Packer | undefined;
  /** Sinks that take lines, or something of the source's record: `indexes` says where that lies in a row before `then`. */
  private readonly apart: { packer: Packer | LinesPacker | undefined; indexes: number[] }[];
  private readonly columns: readonly Column[];
  /** In place of the ring: the last parts of the lines that were appended. */
  private lastLines: readonly PackedLines[] = [];

  constructor({ plan }: CompiledPipeline, { bindings, maxWatched }: Audience, packing: Packing) {
    const ofRows = bindings.filter(({ carries }) => carries === 'rows');
    const packerOf = (takes: (sink: SinkBinding['plan']) => boolean): Packer | undefined =>
      packerFor(
        ofRows.filter((binding) => takes(binding.plan)),
        plan.columns,
        packing,
      );
    const retains = (sink: SinkBinding['plan']): boolean => sink.takes === 'batches' && sink.retain === true;
    this.maxWatched = maxWatched;
    const isApart = (sink: SinkBinding['plan']): boolean => Boolean(sink.carries?.length || besideOf(sink));
    this.columns = plan.columns;
    this.appended = packerOf((sink) => sink.mode === 'append' && !isApart(sink));
    this.mirrored = packerOf((sink) => sink.mode === 'table' && !retains(sink));
    this.retained = packerOf((sink) => sink.mode === 'table' && retains(sink));
    this.apart = ofRows.flatMap((binding) => {
      if (!isApart(binding.plan)) return [];
      const { carries = [] } = binding.plan;
      const places = carries.map((name) => carriedColumns.findIndex((column) => column.name === name));
      const columns = [...plan.columns, ...places.map((at) => carriedColumns[at])];
      const packer = besideOf(binding.plan)
        ? new LinesPacker(binding, columns, plan.columns.length, packing)
        : packerFor([binding], columns, packing);
      return { packer, indexes: places.map((at) => plan.operator.output.columns.length + at) };
    });
  }

  /** Whether every row must reach someone. */
  get isRequired(): boolean {
    return this.appended !== undefined || this.mirrors || this.apart.length > 0 || this.maxWatched === Infinity;
  }

  get isWanted(): boolean {
    return this.isRequired || this.watched.length < this.maxWatched;
  }

  get mirrors(): boolean {
    return this.mirrored !== undefined || this.retained !== undefined;
  }

  append(row: Row, beforeThen: Row): void {
    this.ring[this.emitted++ % maxLatestRows] = row;
    this.appended?.add(row);
    for (const { packer, indexes } of this.apart)
      packer?.add(indexes.length > 0 ? row.concat(indexes.map((at) => beforeThen[at] ?? null)) : row);
    if (this.watched.length < this.maxWatched) this.watched.push(row);
  }

  /** In place of `append`, for a pipeline whose sinks all take lines. Only rows that someone looks at are parsed. */
  appendLines(parts: readonly PackedLines[]): void {
    const { columns, watched } = this;
    for (const part of parts) {
      for (const { packer } of this.apart) (packer as LinesPacker).addPacked(part);
      for (const row of part.rows(columns, 0, this.maxWatched - watched.length)) watched.push(row);
      this.emitted += part.count;
    }
    let first = parts.length;
    for (let rows = 0; first > 0 && rows < maxLatestRows; ) rows += parts[--first].count;
    this.lastLines = parts.slice(first);
  }

  mirror(row: Row): void {
    this.mirrored?.add(row);
    this.retained?.add(row);
  }

  remove(identity: Row, isForgotten: boolean): void {
    this.mirrored?.remove(identity);
    if (!isForgotten) this.retained?.remove(identity);
  }

  /** Gives the last rows that were emitted, in order. */
  latest(): () => Row[] {
    const { ring, lastLines, columns } = this;
    if (lastLines.length > 0) return () => lastRowsOf(lastLines, columns);
    const oldest = this.emitted % maxLatestRows;
    return () => [...ring.slice(oldest), ...ring.slice(0, oldest)];
  }

  flush(): void {
    for (const packer of [this.appended, this.mirrored, this.retained]) packer?.flush();
    for (const { packer } of this.apart) packer?.flush();
  }
}

function lastRowsOf(parts: readonly PackedLines[], columns: readonly Column[]): Row[] {
  return parts.flatMap((part) => part.rows(columns, Math.max(0, part.count - maxLatestRows))).slice(-maxLatestRows);
}

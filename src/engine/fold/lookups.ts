import type { LookupRows, LookupStep } from '../../expression/expression.ts';
import type { LoaderContext } from '../../lookup/loader.ts';
import { lookupsOf } from '../../lookup/plan.ts';
import { read, type Store, type Transaction } from '../../store/store.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { pinListsOf, removeLookup } from '../state/lookup-versions.ts';
import type { Delta } from './delta.ts';
import { LiveLookup, type PinnedLookup, RepeatedLookup, type StoredTable } from './pinned-lookup.ts';

/** The tables of a pipeline's lookup steps. Steps that read one table in the same way share it. */
export class Lookups {
  private readonly all: PinnedLookup[] = [];
  private readonly byTable = new Map<string, PinnedLookup>();
  /** Tables that are stored, and that no step reads any more. */
  private readonly unused: string[];
  private readonly closing = new AbortController();
  private readonly warnings = new Set<string>();
  private failures = 0;
  private started: Promise<unknown> | undefined;

  /** In a replay, `original` is the pipeline whose pins it follows. A table that has none there is loaded afresh. */
  constructor(store: Store, compiled: CompiledPipeline, original?: CompiledPipeline) {
    const context: LoaderContext = {
      clock: compiled.clock,
      signal: this.closing.signal,
      warn: (sentence) => void this.warnings.add(sentence),
      countFailure: () => void this.failures++,
    };
    const [own, repeated] = [compiled, original].map(
      (each) => each && read(store, (view) => pinListsOf(each.view(view))),
    );
    for (const plan of lookupsOf(compiled.plan.steps).sort((a, b) => a.refreshMs - b.refreshMs)) {
      if (this.byTable.has(plan.table)) continue;
      const list = repeated?.get(plan.table);
      const stored: StoredTable = { plan, store, owner: list && original ? original : compiled };
      const lookup = list
        ? new RepeatedLookup(stored, list, context)
        : new LiveLookup(stored, own?.get(plan.table), context);
      this.byTable.set(plan.table, lookup);
      this.all.push(lookup);
    }
    this.unused = [...(own?.keys() ?? [])].filter((table) => !this.byTable.has(table));
  }

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  holderOf({ table }: LookupStep): { rows: LookupRows } {
    return this.byTable.get(table) as PinnedLookup;
  }

  /** Loads the tables, the first time that it is called. */
  async start(): Promise<void> {
    this.started ??= Promise.all(this.all.map((lookup) => lookup.start()));
    await this.started;
  }

  /** Takes up what the refreshes have found. A failure is counted, which also brings on the commit that reports it. */
  refresh(delta: Delta): void {
    for (const lookup of this.all) lookup.refresh();
    delta.sourceFailures += this.failures;
    delta.moved ||= this.warnings.size > 0;
    this.failures = 0;
  }

  /** Call it before the steps of each record. */
  seek(partition: number, offset: number): void {
    for (const lookup of this.all) lookup.seek(partition, offset);
  }

  /** Call it in each commit, so that the pins are stored with the records that they apply to. */
  save(state: Transaction): void {
    for (const table of this.unused.splice(0)) removeLookup(state, table);
    for (const lookup of this.all) lookup.save(state);
  }

  takeWarnings(): string[] {
    const taken = [...this.warnings];
    this.warnings.clear();
    return taken;
  }

  close(): void {
    this.closing.abort();
  }
}

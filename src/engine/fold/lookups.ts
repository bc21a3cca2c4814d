import type { LookupRows, LookupStep } from '../../expression/expression.ts';
import type { LoaderContext, SharedTables } from '../../lookup/loader.ts';
import { lookupsOf } from '../../lookup/plan.ts';
import { read, type Store, type Transaction, type View } from '../../store/store.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { pinListsOf, removeLookup } from '../state/lookup-versions.ts';
import type { Delta } from './delta.ts';
import { LiveLookup, type PinnedLookup, RepeatedLookup, type StoredTable } from './pinned-lookup.ts';

/** Where the versions of tables are stored: the state folder, or what a cluster's fold task has in its place. */
export interface LookupStore extends Pick<Store, 'hold'> {
  /** The part of a view that holds them, if that is not the pipeline's generation. */
  stateIn?(view: View): View;
  readonly tables?: SharedTables;
}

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
  constructor(store: LookupStore, compiled: CompiledPipeline, original?: CompiledPipeline) {
    const context: LoaderContext = {
      clock: compiled.clock,
      signal: this.closing.signal,
      warn: (sentence) => void this.warnings.add(sentence),
      countFailure: () => void this.failures++,
      shared: store.tables,
    };
    const readerOf =
      (owner: CompiledPipeline): StoredTable['read'] =>
      (look) =>
        read(store as Store, (view) => look(store.stateIn?.(view) ?? owner.view(view)));
    const [own, repeated] = [compiled, original].map((each) => each && readerOf(each)(pinListsOf));
    for (const plan of lookupsOf(compiled.plan.steps).sort((a, b) => a.refreshMs - b.refreshMs)) {
      if (this.byTable.has(plan.table)) continue;
      const list = repeated?.get(plan.table);
      const stored: StoredTable = { plan, read: readerOf(list && original ? original : compiled) };
      const lookup = list
        ? new RepeatedLookup(stored, list, context)
        : new LiveLookup(stored, own?.get(plan.table), context);
      this.byTable.set(plan.table, lookup);
      this.all.push(lookup);
    }
    // In a cluster a replay shares the store with the original, which is kept if the edit is taken back.
    this.unused = original ? [] : [...(own?.keys() ?? [])].filter((table) => !this.byTable.has(table));
  }

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  /** Whether `save` would write anything. */
  get hasChanged(): boolean {
    return this.unused.length > 0 || this.all.some(({ hasChanged }) => hasChanged);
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

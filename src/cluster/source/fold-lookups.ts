import type { LookupStore } from '../../engine/fold/lookups.ts';
import type { Outgoing } from '../../formats/message-block.ts';
import type { SharedTables } from '../../lookup/loader.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { Area, AreaView } from '../../store/area.ts';
import type { HeldView, Transaction, View } from '../../store/store.ts';
import { silentLog } from '../../system/log.ts';
import { type Bytes, encodeNumber } from '../../values/key.ts';
import { usableCopy } from '../changelog/changelog-store.ts';
import type { LocalCopy } from '../changelog/local-copy.ts';
import { Recording } from '../changelog/recording.ts';
import type { Writer } from '../cluster-log.ts';
import { foldInputOf } from '../tasks/fold-numbers.ts';
import type { TaskContext } from '../tasks/task.ts';
import { lookupsTopic } from './topics.ts';

/** The fold tasks of one pipeline in one process hold each table in memory once. */
const sharedTables = new WeakMap<Pipeline, SharedTables>();

/** Where a fold task keeps its lookups. Several tasks share a partition, each with keys of its own. */
export function lookupsPlaceOf({ name, plan, shards }: TaskContext, fold: number): Writer['topics'][number] {
  const topic = lookupsTopic(name, plan.name);
  return { topic: topic.name, partitions: [foldInputOf(plan, shards, fold).partition % topic.partitions] };
}

/** The versions of lookup tables that a fold task's records have seen: a changelog, and a local copy of it. */
export class FoldLookups implements LookupStore {
  readonly tables: SharedTables;

  /** The task's earlier owners must have been fenced. */
  static async open(context: TaskContext, fold: number, signal: AbortSignal): Promise<FoldLookups> {
    const { clusterLog, entry, plan, shards } = context;
    const { topic, partitions } = lookupsPlaceOf(context, fold);
    const { end } = (await clusterLog.extent(topic))[partitions[0]];
    // The copies on a disk are numbered, and these come after the shards'.
    const copy = await usableCopy(context, entry.shards + fold, end, silentLog);
    try {
      await copy.catchUp(clusterLog.read(topic, partitions[0], { from: copy.next, until: 'written', signal }));
      // A task's own number changes with the number of shards of a join's right side.
      const { input, partition } = foldInputOf(plan, shards, fold);
      return new FoldLookups(plan, `${input}${encodeNumber(partition)}`, copy);
    } catch (error) {
      await copy.store.close();
      throw error;
    }
  }

  private constructor(
    plan: Pipeline,
    private readonly prefix: Bytes,
    private readonly copy: LocalCopy,
  ) {
    this.tables = sharedTables.get(plan) ?? new Map();
    sharedTables.set(plan, this.tables);
  }

  hold(): HeldView {
    return this.copy.hold();
  }

  stateIn(view: View): View {
    return new AreaView(view, this.prefix);
  }

  /** Passes the records of what `save` changes to `commit`. The copy's bookmark stays, since others write there too. */
  write(save: (state: Transaction) => void, commit: (messages: Outgoing[]) => Promise<void>): Promise<void> {
    return this.copy.store.write((transaction) => {
      const recording = new Recording(this.copy, transaction);
      save(new Area(recording, this.prefix));
      return commit(recording.finish());
    });
  }

  close(): Promise<void> {
    return this.copy.store.close();
  }
}

import type { Pipeline } from '../plan/plan.ts';
import type { Topics } from '../plan/topics.ts';
import type { Store } from '../store/store.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Disk } from './changelog/disk.ts';
import type { ClusterLog } from './cluster-log.ts';

/** What is needed to read a cluster's stored state. */
export interface ClusterContext {
  /** The topology's name. */
  name: string;
  shards: number;
  sessionMs: number;
  clusterLog: ClusterLog;
  clock: Clock;
  log: Log;
}

/** What is needed to judge an edit. */
export interface EditContext extends ClusterContext {
  pipelines: Pipeline[];
  topics: Topics;
  /** The pipelines named by `--carry`, which keep whatever state still fits after an edit. */
  carry: string[];
  /** The state folder's own store, which may hold state from a run without `cluster`. */
  store?: Store;
}

/** What is needed to run an instance. */
export interface ClusterOptions extends EditContext {
  disk: Disk;
  print(text: string): Promise<void>;
  /** Run as the only instance, handle the input that is there, then end. */
  once: boolean;
  /** With `once`: close the open windows too. */
  drain: boolean;
}

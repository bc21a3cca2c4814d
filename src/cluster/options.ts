import type { Pipeline } from '../plan/plan.ts';
import type { Topics } from '../plan/topics.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Disk } from './changelog/disk.ts';
import type { ClusterLog } from './cluster-log.ts';

/** What it takes to look at a cluster's stored state. */
export interface Site {
  /** The topology's. */
  name: string;
  shards: number;
  sessionMs: number;
  clusterLog: ClusterLog;
  clock: Clock;
  log: Log;
}

/** What it takes to judge an edit. */
export interface Editing extends Site {
  pipelines: Pipeline[];
  /** The pipelines that keep their state across an edit, as far as it fits. */
  carry: string[];
  /** The pipelines that have state from one machine in this state folder. */
  ranAlone: string[];
}

/** What it takes to run an instance. */
export interface ClusterOptions extends Editing {
  topics: Topics;
  disk: Disk;
  print(text: string): Promise<void>;
  /** Have the cluster to itself, handle the input that is there, then end. */
  once: boolean;
  /** With `once`: close the open windows too. */
  drain: boolean;
}

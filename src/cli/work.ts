import type { Admin } from '../admin/serve.ts';
import type { Headway } from './progress.ts';
import type { Totals } from './summary.ts';

/** What `weir run` runs: all of a topology, or a share of a cluster's tasks. */
export interface Work {
  serve(port: number | undefined): Promise<Admin>;
  /** Resolves when there is no reason to go on. `url` is the admin API's, if it is served. */
  toEnd(url: string | undefined): Promise<void>;
  /** The names of the pipelines that have failed. */
  failed(): string[];
  headway(): Headway | undefined;
  /** What each pipeline has done in this run. A cluster's counts are not one instance's, so it gives none. */
  totals(): Totals[];
  stop(): Promise<void>;
}

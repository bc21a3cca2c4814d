import type { Admin } from '../admin/serve.ts';
import type { Headway } from './progress.ts';

/** What `weir run` runs: all of a topology, or a share of a cluster's tasks. */
export interface Work {
  serve(port: number | undefined): Promise<Admin>;
  /** Resolves when there is no reason to go on. `url` is the admin API's, if it is served. */
  toEnd(url: string | undefined): Promise<void>;
  /** The names of the pipelines that have failed. */
  failed(): string[];
  headway(): Headway | undefined;
  stop(): Promise<void>;
}

import type { Value } from '../../values/value.ts';

/** A whole file that is out of sight, and will appear at `target`. */
export interface StagedFile {
  target: string;
  /** What `stage` gave. */
  ticket: Value;
}

/** A folder on disk or in a bucket, as rolls are written to it. Targets are paths within it. */
export interface RollDestination {
  /** The local folder in which the next roll's files are written. */
  workFolder(): Promise<string>;
  /** Makes the files durable, but not visible, and gives a ticket for each. */
  stage(files: { path: string; target: string }[]): Promise<Value[]>;
  /**
   * Shows the files that have not been shown yet, and clears away whatever else was staged.
   * `confirm` throws if another process has taken this writer's place.
   */
  reveal(after: number, files: StagedFile[], confirm: () => Promise<void>): Promise<void>;
  /** The files in it and in its partitions. */
  targets(): AsyncIterable<string>;
  has(target: string): Promise<boolean>;
  close(): Promise<void>;
}

/** The name of a roll's file in the work folder. `after` is the last outbox batch before the roll. */
export function workName(after: number, index: number): string {
  return `after-${after}-${index}.tmp`;
}

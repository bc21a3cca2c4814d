import type { Records } from '../formats/records.ts';
import type { Clock } from '../system/clock.ts';

/** A table as it was at one look. */
export interface SourceVersion {
  /** Equal to an earlier one if the table is known to be the same. Null if only reading it can tell. */
  stamp: string | null;
  /** All rows, as JSON. */
  records(warn: (sentence: string) => void): AsyncIterable<Records>;
}

/** Where a lookup's rows come from. A `Failure` is a fault that only a person can cure; any other error may pass. */
export interface LookupSource {
  /** For people. It holds no secret. */
  label: string;
  /** Stored in fingerprints. It stays the same when a database moves. */
  identity: string;
  /** Whether it is a file on this machine's disk. */
  isLocal?: boolean;
  /** Null in a stored definition, which has only the versions in the state. */
  look: ((clock: Clock, signal: AbortSignal) => Promise<SourceVersion>) | null;
}

import type { Pipeline } from '../plan/plan.ts';
import type { Value } from '../values/value.ts';

export function casesFileOf(topologyFile: string): string {
  return topologyFile.replace(/(\.ya?ml)?$/i, '.test.yaml');
}

export interface Case {
  name: string;
  pipeline: Pipeline;
  startMs: number;
  steps: Step[];
}

/** `place` is `file:line`. */
export type Step = { place: string } & (
  | { kind: 'send'; to: string; records: (string | Buffer | null)[] }
  | { kind: 'wait'; ms: number }
  | { kind: 'drain' }
  | { kind: Subject; expected: ExpectedRow[] }
);

/** What a step can make a claim about. */
export type Subject = 'rows' | 'state' | 'rejects';

/** Only the columns that matter to the case. */
export type ExpectedRow = ExpectedCell[];

export interface ExpectedCell {
  name: string;
  /** The expected value as JSON. */
  shown: string;
  accepts(value: Value): boolean;
}

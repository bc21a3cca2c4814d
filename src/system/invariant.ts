import { Failure } from './failure.ts';

/**
 * Checks what the code relies on, in production too. A pipeline that stops before its commit can be mended and started
 * again; one that goes on would store a wrong number.
 */
export function invariant(holds: boolean, rule: string): asserts holds {
  if (holds) return;
  throw new Failure(`weir stopped before it committed, since this did not hold: ${rule}. Please report it as a fault.`);
}

/**
 * A fault that trying again cannot cure. Its message is for users: the place, the value and the remedy.
 * Any other error from a source, a sink or the store is taken to be passing, and is retried with back-off.
 */
export class Failure extends Error {}

/** A wrong command or topology: exit status 2. */
export class UsageFailure extends Failure {}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  if (typeof error === 'object' && error !== null && 'message' in error) return String(error.message);
  return String(error);
}

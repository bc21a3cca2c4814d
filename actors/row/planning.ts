import { type Expression, ExpressionError } from '../../src/expression/expression.ts';
import { type Column, isWholeRecord } from '../../src/values/value.ts';
import type { ActorChecking } from './row-actor.ts';

/** Checks the expression written at `path`, and reports its mistake there. */
export function expressionAt(path: string[], check: () => Expression, checking: ActorChecking): Expression | undefined {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    checking.problem(path, error.message, error.at);
    return undefined;
  }
}

/** Whether the actor has columns to read. If not, that has been reported. */
export function requireFields(kind: string, checking: ActorChecking): boolean {
  if (!isWholeRecord(checking.columns)) return true;
  checking.problem([kind], `${kind} reads columns, but this pipeline has none. Declare them under "fields".`);
  return false;
}

/** The columns that an actor emits, unless it would add a name that is already there. */
export function withAdded(
  kind: string,
  columns: readonly Column[],
  added: Column[],
  checking: ActorChecking,
): Column[] | undefined {
  const taken = added.find(({ name }) => columns.some((column) => column.name === name));
  if (!taken) return [...columns, ...added];
  checking.problem([kind], `${kind} adds a column "${taken.name}", but the rows have one. Give yours another name.`);
  return undefined;
}

/** State is shown after the key, so a name that the key has too gets `actor_` before it. */
export function besideKey(stateColumns: Column[], key: readonly Column[]): Column[] {
  const free = (name: string): string => (key.some((column) => column.name === name) ? free(`actor_${name}`) : name);
  return stateColumns.map(({ name, type }) => ({ name: free(name), type }));
}

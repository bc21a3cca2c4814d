import { z } from 'zod';
import type { SinkChecking } from '../plan/sink.ts';
import { nearest } from '../system/nearest.ts';
import { isWholeRecord } from '../values/value.ts';

/** `byDefault` finishes the sentence "The default is …". */
export function modeOption(byDefault: string) {
  return z
    .enum(['append', 'table'])
    .optional()
    .describe(`\`append\` adds each emitted row; \`table\` mirrors the current result. The default is ${byDefault}.`);
}

export const retainOption = z
  .boolean()
  .optional()
  .describe('In table mode, `true` leaves the rows that `keep` or `ttl` forgets, and those that were there before.');

/** For a database sink. Writing `retain: false` says that the deletions are meant. */
export function checkRetain(checking: SinkChecking, mode: 'append' | 'table', retain: boolean | undefined): void {
  if (mode === 'append' && retain !== undefined) {
    checking.problem(['retain'], 'retain is for mode: table. Append mode deletes nothing, so leave it out.');
  } else if (mode === 'table' && retain === undefined && checking.forgets) {
    checking.warn?.(
      [],
      `In table mode this sink deletes each row that ${checking.forgets} forgets, and the rows that were there before. ` +
        'To keep the history, add retain: true. If that is meant, add retain: false.',
    );
  }
}

export function hasTable(checking: SinkChecking): boolean {
  if (checking.aggregated) return true;
  checking.problem(
    ['mode'],
    'mode: table mirrors the result of aggregate, table, top or a plain join, and these rows are none. Use mode: append.',
  );
  return false;
}

/** For a sink that keeps a table up to date row by row. */
export function hasIdentity(checking: SinkChecking): boolean {
  if (checking.identity) return true;
  if (!hasTable(checking)) return false;
  checking.problem(
    [],
    'In table mode this sink finds each row by its window and key, but `then` drops, changes or multiplies them, or ' +
      'no columns tell the rows apart, as with ties in top or a join of streams. Leave those columns as they are, ' +
      'give the input a key with a `table` pipeline, or use mode: append.',
  );
  return false;
}

/** `what` needs named, typed columns. */
export function hasFields(checking: SinkChecking, option: string, what: string): boolean {
  if (!isWholeRecord(checking.columns)) return true;
  checking.problem([option], `${what} needs columns, and this pipeline passes whole records on. Declare its fields.`);
  return false;
}

/** The index of the column that the option at `path` names. */
export function findColumn(checking: SinkChecking, path: (string | number)[], name: string): number | undefined {
  const names = checking.columns.map((column) => column.name);
  if (names.includes(name)) return names.indexOf(name);
  const meant = nearest(name, names);
  const remedy = meant ? `Did you mean ${meant}?` : `The columns are ${names.join(', ')}.`;
  checking.problem(path, `The rows have no column ${JSON.stringify(name)}. ${remedy}`);
  return undefined;
}

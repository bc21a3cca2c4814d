import { intType } from '../term.ts';
import { type AggregateFunction, literalCount } from './aggregates.ts';

/** That many values of each key are stored. */
export const maxLag = 1_000_000;

/** They need a key's rows in order, so only `over` has them. A frame does not bound them. */
export const overFunctions: AggregateFunction[] = [
  {
    signature: 'lag(x[, n])',
    doc: "x of the key's row `n` before this one, or null if there is none. By default `n` is 1.",
    check: ([x, n]) => {
      const parameter = n ? literalCount(n, 'how many rows to look back', maxLag) : 1;
      return { name: 'lag', terms: [x], type: x.type, meaning: x.meaning, parameter };
    },
  },
  {
    signature: 'row_number()',
    doc: "The row's number among its key's rows, from 1.",
    check: () => ({ name: 'row_number', terms: [], type: intType }),
  },
];

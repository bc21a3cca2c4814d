import type { Row } from '../../values/value.ts';
import { doubleAt, wholeAt } from '../json/numerals.ts';
import { quote } from '../json/scan.ts';
import type { Records } from '../records.ts';
import type { FieldReader } from './field-reader.ts';
import { isLikelyMs } from './times.ts';

/** Fills a row from the plain JSON that was just located, with what each field's `read` gives. */
export type RowFiller = (
  bytes: Buffer,
  view: DataView,
  records: Records,
  index: number,
  partition: number,
  row: Row,
) => void;

// In a loop over the readers, each call would serve every type, and V8 could specialise none. Only numbers are written
// into the source. In it, `b` is the bytes and `v` their view, and the field's first alternative lies from `s` to `e`.

/** A condition that says whether the value has its commonest form, and the expression for it if so. */
function shortCutFor({ values }: FieldReader, reader: string): [test: string, value: string] | undefined {
  if (values.shortCut === 'string') return [`b[s] === ${quote}`, `${reader}.textAt(b, v, s, e)`];
  if (values.shortCut === 'double') return ['(n = doubleAt(b, s, e)) === n', 'n'];
  if (values.takesWhole === 'int') return ['(n = wholeAt(b, v, s, e)) >= 0', 'n <= 0x7fffffff ? n | 0 : n'];
  return values.takesWhole === 'ms' ? ['(n = wholeAt(b, v, s, e)) >= 0 && isLikelyMs(n)', 'n'] : undefined;
}

export function compileRowFiller(readers: readonly FieldReader[], spans: Int32Array): RowFiller {
  const lines = readers.map((reader, column) => {
    const general = `row[${column}] = reader${column}.read(b, v, records, index, partition);`;
    const [span] = reader.alternatives;
    const shortCut = shortCutFor(reader, `reader${column}`);
    if (typeof span !== 'number' || !shortCut) return general;
    return `s = spans[${span}]; e = spans[${span + 1}];
      if (s >= 0 && ${shortCut[0]}) row[${column}] = ${shortCut[1]}; else ${general}`;
  });
  const given = { spans, doubleAt, wholeAt, isLikelyMs, readers };
  const body = `'use strict';
    const { ${Object.keys(given)} } = given;
    ${readers.map((_, column) => `const reader${column} = readers[${column}];`).join('\n')}
    return (b, v, records, index, partition, row) => { let s = 0, e = 0, n = 0; ${lines.join('\n')} };`;
  return new Function('given', body)(given);
}

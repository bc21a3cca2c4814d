import type { Column, Row, Value } from '../../values/value.ts';
import { stringAt, walkContainer } from '../json/parse.ts';
import { openBrace, quote, skipValue } from '../json/scan.ts';

/** Records whose names are data would make a column each. Those past this many names go whole into `record`. */
const maxSpreadColumns = 1000;
const wholeRecordName = 'record';

/** Numbers and nested values stay as they were written. */
function membersOf(record: string): Map<string, Value> | undefined {
  const bytes = Buffer.from(record);
  if (bytes[0] !== openBrace || skipValue(bytes, 0, bytes.length, 0) < 0) return undefined;
  const members = new Map<string, Value>();
  walkContainer(bytes, 0, bytes.length, (nameStart, nameEnd, start) => {
    const end = skipValue(bytes, start, bytes.length, 0);
    const written = bytes.toString('utf8', start, end);
    const value = bytes[start] === quote ? stringAt(bytes, start, end) : written === 'null' ? null : written;
    members.set(stringAt(bytes, nameStart, nameEnd), value);
    return end;
  });
  return members;
}

/** Gives each member of whole records a column. The columns found so far keep their places from block to block. */
export function recordSpreader(): (records: readonly Row[]) => { columns: Column[]; rows: Row[] } {
  const names = new Set<string>();
  return (records) => {
    const spread = records.map(([record]) => {
      const members = membersOf(record as string);
      const added = [...(members?.keys() ?? [])].filter((name) => !names.has(name));
      if (!members || (added.length > 0 && names.size + added.length > maxSpreadColumns)) {
        names.add(wholeRecordName);
        return new Map([[wholeRecordName, record]]);
      }
      for (const name of added) names.add(name);
      return members;
    });
    if (names.size === 0) names.add(wholeRecordName);
    const columns = [...names].map((name): Column => ({ name, type: { kind: 'json' } }));
    return { columns, rows: spread.map((members) => columns.map(({ name }) => members.get(name) ?? null)) };
  };
}

import { viewOf } from '../../formats/bytes.ts';

/** Numbers lie side by side, each in as few bytes as the greatest needs. Other values stay a list. */
export type StoredColumn = Buffer | unknown[];

export function storedColumn(values: unknown[]): StoredColumn {
  let bits = 0;
  let isWhole = true;
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if (typeof value !== 'number') return values;
    isWhole &&= (value | 0) === value;
    bits |= value;
  }
  const width = !isWhole ? 8 : bits >>> 8 === 0 ? 1 : bits >>> 16 === 0 ? 2 : 4;
  const bytes = Buffer.allocUnsafe(values.length * width);
  const view = viewOf(bytes);
  for (let at = 0; at < values.length; at++) {
    const value = values[at] as number;
    if (width === 1) view.setUint8(at, value);
    else if (width === 2) view.setUint16(at * 2, value, true);
    else if (width === 4) view.setInt32(at * 4, value, true);
    else view.setFloat64(at * 8, value, true);
  }
  return bytes;
}

/** Each has `count` values. The numbers of all share one allocation. */
export function loadedColumns(stored: StoredColumn[], count: number): ArrayLike<unknown>[] {
  const numbers = new Float64Array(stored.length * count);
  return stored.map((column, index) =>
    Array.isArray(column) ? column : load(column, numbers.subarray(index * count, (index + 1) * count)),
  );
}

function load(stored: Buffer, values: Float64Array): Float64Array {
  const [view, count] = [viewOf(stored), values.length];
  const width = stored.length / count;
  for (let at = 0; at < count; at++) {
    if (width === 1) values[at] = view.getUint8(at);
    else if (width === 2) values[at] = view.getUint16(at * 2, true);
    else values[at] = width === 4 ? view.getInt32(at * 4, true) : view.getFloat64(at * 8, true);
  }
  return values;
}

import type { Row, Value } from './value.ts';

/** What holding a row until the commit costs besides its values, erring high: it may dirty a page of state. */
export const heldRowBytes = 8192;

export function rowBytes(row: Row): number {
  return heldRowBytes + valueBytes(row);
}

/** Of the `width` values from `at`. */
export function rowSize(values: Row, at: number, width: number): number {
  let bytes = 32;
  for (let index = at; index < at + width; index++) {
    const value = values[index];
    bytes += typeof value === 'number' ? 16 : valueBytes(value);
  }
  return bytes;
}

export function valueBytes(value: Value): number {
  if (typeof value === 'string') return 16 + value.length * 2;
  if (typeof value !== 'object' || value === null) return 16;
  const items = Array.isArray(value) ? value : Object.values(value);
  return rowSize(items, 0, items.length);
}

import type { Row, Value } from './value.ts';

/** What holding a row until the commit costs, erring high: it is packed and written, and may dirty a page of state. */
export function rowBytes(row: Row): number {
  return 8192 + valueBytes(row);
}

export function valueBytes(value: Value): number {
  if (typeof value === 'string') return 16 + value.length * 2;
  if (typeof value !== 'object' || value === null) return 16;
  let bytes = 32;
  for (const item of Array.isArray(value) ? value : Object.values(value)) bytes += valueBytes(item);
  return bytes;
}

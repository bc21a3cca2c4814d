import { Packr, RESET_BUFFER_MODE, REUSE_BUFFER_MODE } from 'msgpackr';
import { type Packed, packPlain } from './pack-plain.ts';

// No shared structures: they would be lost with an aborted transaction, and later values with them.
const packr = new Packr({ useRecords: false, mapsAsObjects: false, useBigIntExtension: true, copyBuffers: true });

/** A value that has been packed, which a store takes as it is. */
export class Prepacked {
  /** It may be what `pack` returned, if it is stored before the next call. */
  constructor(readonly bytes: Buffer & Partial<Pick<Packed, 'start' | 'end'>>) {}
}

/** As `pack`, in a buffer of its own. */
export function packToKeep(value: unknown): Buffer {
  const packed = value instanceof Prepacked ? value.bytes : pack(value);
  return Buffer.from(packed.subarray(packed.start, packed.end));
}

export function pack(value: unknown): Packed {
  return packPlain(value) ?? (packr.pack(objectsToMaps(value), REUSE_BUFFER_MODE | RESET_BUFFER_MODE) as Packed);
}

/** Nothing in the result points into `bytes`. */
export function unpack<Stored>(bytes: Uint8Array, start = 0, end = bytes.length): Stored {
  return mapsToObjects(packr.unpack(bytes as Buffer, { start, end })) as Stored;
}

// msgpackr renames `__proto__` and obeys `toJSON` and `constructor`. In a Map, users' keys are only text.
function objectsToMaps(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
  if (!Array.isArray(value)) {
    const map = new Map<string, unknown>();
    for (const key of Object.keys(value)) map.set(key, objectsToMaps((value as Record<string, unknown>)[key]));
    return map;
  }
  let copy: unknown[] | undefined;
  for (let index = 0; index < value.length; index++) {
    if (typeof value[index] !== 'object') continue;
    const item = objectsToMaps(value[index]);
    if (item === value[index]) continue;
    copy ??= value.slice();
    copy[index] = item;
  }
  return copy ?? value;
}

function mapsToObjects(value: unknown): unknown {
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      if (typeof value[index] === 'object') value[index] = mapsToObjects(value[index]);
    }
    return value;
  }
  if (!(value instanceof Map)) return value;
  // Assigning this name would set the prototype.
  if (value.has('__proto__')) return Object.fromEntries(Array.from(value, ([key, item]) => [key, mapsToObjects(item)]));
  const object: Record<string, unknown> = {};
  value.forEach((item, key) => {
    object[key] = typeof item === 'object' ? mapsToObjects(item) : item;
  });
  return object;
}

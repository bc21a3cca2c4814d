import { integer } from '../../../src/values/integer.ts';
import type { Value } from '../../../src/values/value.ts';

export type PlainObject = { [name: string]: Value };

/** Far above real data; it also ends the walk round a structure that holds itself. */
const maxDepth = 256;

const maxBytes = 64 * 2 ** 20;
const bytesPerValue = 32;
/** What the copy that is under way may still take. Shared parts count each time, since each is copied and stored. */
let bytesLeft = 0;

class TooLarge {}

/** A value that no store could give back as it was, such as a Date, a Map or a function. */
export class NotPlainData extends Error {}

/** Filled in on the way out of a failed copy, so that a copy that succeeds builds no paths. */
class Misfit {
  readonly path: string[] = [];
  constructor(readonly found: unknown) {}
}

function copy(value: unknown, depth: number): Value {
  bytesLeft -= bytesPerValue + (typeof value === 'string' ? value.length : 0);
  if (bytesLeft < (Array.isArray(value) ? value.length * bytesPerValue : 0)) throw new TooLarge();
  if (value === null || value === undefined) return null;
  if (typeof value === 'boolean' || (typeof value === 'number' && !Number.isNaN(value))) return value;
  if (typeof value === 'string') return value.toWellFormed();
  if (typeof value === 'bigint') return integer(value);
  if (typeof value !== 'object' || depth > maxDepth) throw new Misfit(value);
  if (Array.isArray(value)) return Array.from(value, (element, index) => copyPart(element, index, depth));
  if (!isPlainObject(value)) throw new Misfit(value);
  // Spread, unlike assignment, keeps a key called `__proto__` as an ordinary one.
  const copied: Record<string, unknown> = { ...value };
  for (const name of Object.keys(copied)) {
    if (copied[name] === undefined) delete copied[name];
    else copied[name] = copyPart(copied[name], name, depth);
  }
  return copied as PlainObject;
}

function copyPart(part: unknown, name: string | number, depth: number): Value {
  try {
    return copy(part, depth + 1);
  } catch (error) {
    if (error instanceof Misfit) error.path.unshift(typeof name === 'number' ? `[${name}]` : `.${name}`);
    throw error;
  }
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** A deep copy, as it would come back from the store. `name` is what errors call it. */
export function plainCopy(value: unknown, name: string): Value {
  bytesLeft = maxBytes;
  try {
    return copy(value, 0);
  } catch (error) {
    if (error instanceof TooLarge) throw new Error(`${name} is larger than ${maxBytes >> 20} MiB. Keep less in it.`);
    if (!(error instanceof Misfit)) throw error;
    const { found, path } = error;
    if (path.length > maxDepth) {
      throw new Error(`${name}${path[0]} holds itself, or is nested more than ${maxDepth} deep.`);
    }
    if (typeof found === 'number') throw new Error(`${name}${path.join('')} is NaN.`);
    const kind = typeof found === 'object' ? (found?.constructor?.name ?? 'object') : typeof found;
    throw new NotPlainData(
      `${name}${path.join('')} is of type ${kind}, which cannot be stored. Use numbers, strings, booleans, null, ` +
        'arrays and plain objects; keep a time as milliseconds.',
    );
  }
}

/** For a json column, which has no infinities. */
export function withoutInfinities(value: Value): Value {
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(withoutInfinities);
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, withoutInfinities(part)]));
}

import type { Value } from '../../../src/values/value.ts';

const scratch = new DataView(new ArrayBuffer(8));
let high = 0;
let low = 0;

function scramble(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

function absorb(word: number): void {
  const mixed = scramble(low ^ word) ^ high;
  high = (low + 0x9e3779b9) | 0;
  low = mixed;
}

function absorbText(text: string): void {
  absorb(text.length);
  for (let index = 0; index < text.length; index++) absorb(text.charCodeAt(index));
}

/** Each kind of value starts with a word of its own; those of text are lengths, so the rest are negative. */
function absorbValue(value: Value): void {
  if (typeof value === 'string') {
    absorbText(value);
  } else if (typeof value === 'number') {
    scratch.setFloat64(0, value === 0 ? 0 : value);
    absorb(-1);
    absorb(scratch.getInt32(0));
    absorb(scratch.getInt32(4));
  } else if (value === null || typeof value !== 'object') {
    absorb(-2);
    absorbText(String(value));
  } else if (Array.isArray(value)) {
    absorb(-3);
    absorb(value.length);
    for (const element of value) absorbValue(element);
  } else {
    absorb(-4);
    absorbValue(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
  }
}

/** 42 well-mixed bits, the same for equal values. Stored sketches are made of these, so it can never change. */
export function hashValue(value: Value): number {
  high = 0x243f6a88;
  low = 0x13198a2e;
  absorbValue(value);
  absorb(0);
  absorb(0);
  return (high >>> 20) * 2 ** 30 + (scramble(low) >>> 2);
}

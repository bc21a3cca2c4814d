import type { Place } from '../plan/checking/place.ts';

const jsonNumber = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** A YAML value as JSON text. A number keeps the digits that it was written with, so a long one stays exact. */
export function writtenJson({ items, entries, scalar }: Place): string {
  if (items) return `[${items.map(writtenJson).join(',')}]`;
  if (entries) return `{${[...entries].map(([name, value]) => `${JSON.stringify(name)}:${writtenJson(value)}`)}}`;
  if (typeof scalar?.value !== 'number') return JSON.stringify(scalar?.value ?? null);
  if (jsonNumber.test(scalar.text)) return scalar.text;
  // What YAML alone takes for a number, such as the code 007, is more likely meant as text.
  return Number.isFinite(scalar.value) ? JSON.stringify(scalar.text) : String(scalar.value);
}

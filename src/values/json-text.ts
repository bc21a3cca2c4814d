import type { Value } from './value.ts';

/** As `JSON.stringify`, but a bigint is written with all its digits. */
export function stringifyJson(value: Value): string {
  if (typeof value === 'string') return quoteJson(value);
  if (typeof value === 'number') return Number.isFinite(value) ? `${value}` : 'null';
  if (typeof value !== 'object' || value === null) return `${value ?? null}`;
  if (Array.isArray(value)) return `[${value.map(stringifyJson).join(',')}]`;
  let members = '';
  for (const name of Object.keys(value)) {
    if (value[name] !== undefined) members += `${members && ','}${quoteJson(name)}:${stringifyJson(value[name])}`;
  }
  return `{${members}}`;
}

const longestScannedText = 32;

/** Calling `JSON.stringify` costs more than looking through a short text for what needs it. */
export function quoteJson(text: string): string {
  if (text.length > longestScannedText) return JSON.stringify(text);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < 0x20 || code === 0x22 || code === 0x5c || code >= 0xd800) return JSON.stringify(text);
  }
  return `"${text}"`;
}

import type { Rejection } from '../../values/reject.ts';

export const TAB = 9;
export const LF = 10;
export const CR = 13;
export const SPACE = 32;
export const QUOTE = 34;
export const BACKSLASH = 92;

/** The records in some text. */
export class Found {
  /** A start and an end in `bytes` for each. */
  readonly spans: number[] = [];
  readonly lines: number[] = [];
  readonly faults = new Map<number, Rejection>();

  constructor(public bytes: Buffer) {}

  add(start: number, end: number, line: number, fault?: Rejection): void {
    if (fault) this.faults.set(this.lines.length, fault);
    this.spans.push(start, end);
    this.lines.push(line);
  }
}

/** Where a splitter stands between two records. */
export type Stand = { line: number; inArray: boolean };

/** Cuts UTF-8 text into records. Where the text was cut into chunks makes no difference. */
export interface Splitter {
  /** Adds the whole records, moves its `Stand`, and says how many bytes they took. `ending`: no more will come. */
  split(text: Buffer, ending: boolean, found: Found): number;
  /** Passes over a record that is too large, in pieces. Gives the index of its end, or -1 if it goes on. */
  skip(text: Buffer, atItsStart: boolean): number;
}

/** The index after the line end at `at`: LF, CR, CR LF or the doubled CR CR LF. -1 if later bytes must tell. */
export function afterLineEnd(text: Buffer, at: number, ending: boolean): number {
  if (at >= text.length) return ending ? at : -1;
  if (text[at] === LF) return at + 1;
  const last = text[at + 1] === CR ? at + 2 : at + 1;
  if (last >= text.length) return ending ? at + 1 : -1;
  return text[last] === LF ? last + 1 : at + 1;
}

/** The index of the next CR or LF, or the text's length. */
export function endOfLine(text: Buffer, start: number): number {
  let at = start;
  while (at < text.length && text[at] !== LF && text[at] !== CR) at++;
  return at;
}

export function skipLine(text: Buffer): number {
  const end = endOfLine(text, 0);
  return end < text.length ? end : -1;
}

/** Files that were joined have a byte-order mark in the middle too. */
export function afterMark(text: Buffer, at: number): number {
  return text[at] === 0xef && text[at + 1] === 0xbb && text[at + 2] === 0xbf ? at + 3 : at;
}

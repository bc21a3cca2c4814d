import { Rejection } from '../../values/reject.ts';
import {
  afterLineEnd,
  afterMark,
  BACKSLASH,
  CR,
  type Found,
  LF,
  QUOTE,
  SPACE,
  type Splitter,
  type Stand,
} from './splitter.ts';

const COMMA = 44;
const COLON = 58;
const OPEN_ARRAY = 91;
const CLOSE_ARRAY = 93;
const OPEN_OBJECT = 123;
const CLOSE_OBJECT = 125;

/** Deeper levels are only counted. */
const trackedDepth = 256;

/** Finds where one value ends without checking it, and can go on from one piece of text to the next. */
class ValueScan {
  lineEnds = 0;
  private readonly openers = new Uint8Array(trackedDepth);
  private depth = 0;
  private inString = false;
  private escaped = false;
  private previous = 0;
  /** Of the line that the scan is on, while it has met only spaces there; else -1. */
  private indent = -1;
  private ownIndent = 0;
  private bracketed = false;
  private inArray = false;

  begin(first: number, ownIndent: number, inArray: boolean): void {
    this.lineEnds = this.depth = this.previous = 0;
    this.inString = this.escaped = false;
    this.indent = -1;
    this.ownIndent = ownIndent;
    this.bracketed = first === OPEN_OBJECT || first === OPEN_ARRAY;
    this.inArray = inArray;
  }

  /** The index of the value's end, or -1. */
  end(text: Buffer, start: number): number {
    for (let at = start; at < text.length; at++) {
      const byte = text[at];
      if (byte === LF || byte === CR) {
        if (!this.bracketed) return at;
        if (byte === LF || (text[at + 1] !== LF && text[at + 1] !== CR)) this.lineEnds++;
        // No string holds a line end, so a lost quote spoils one line only.
        this.inString = this.escaped = false;
        this.indent = 0;
      } else if (this.inString) {
        if (this.escaped) this.escaped = false;
        else if (byte === BACKSLASH) this.escaped = true;
        else if (byte === QUOTE) this.inString = false;
      } else if (byte <= SPACE) {
        if (this.indent >= 0) this.indent++;
      } else {
        if (byte === QUOTE) this.inString = true;
        else if (!this.bracketed) {
          if (this.inArray && (byte === COMMA || byte === CLOSE_ARRAY)) return at;
        } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
          if (byte === OPEN_OBJECT && this.startsNextRecord()) return at;
          this.openers[this.depth++] = byte;
        } else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --this.depth === 0) return at + 1;
        this.previous = byte;
        this.indent = -1;
      }
    }
    return -1;
  }

  /** An object that starts a line, as far left as this value, where none can stand: this value was cut short. */
  private startsNextRecord(): boolean {
    if (this.indent < 0 || this.indent > this.ownIndent) return false;
    if (this.previous === COLON || this.previous === OPEN_ARRAY) return false;
    return this.previous !== COMMA || this.openers[this.depth - 1] === OPEN_OBJECT;
  }
}

/** Values one after another, laid out in any way. Each element of an outermost array is a record. */
export function jsonValueSplitter(stand: Stand): Splitter {
  const scan = new ValueScan();

  function split(text: Buffer, ending: boolean, found: Found): number {
    let at = 0;
    while (at < text.length) {
      const byte = text[at];
      if (byte === LF || byte === CR) {
        const next = afterLineEnd(text, at, ending);
        if (next < 0) break;
        stand.line++;
        at = next;
      } else if (byte <= SPACE) {
        // Indentation stays with the value that follows it.
        let next = at;
        while (next < text.length && text[next] <= SPACE && text[next] !== LF && text[next] !== CR) next++;
        if (next === text.length && !ending) break;
        at = next;
      } else if (byte === COMMA) at++;
      else if (byte === (stand.inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
        stand.inArray = !stand.inArray;
        at++;
      } else if (afterMark(text, at) > at) at += 3;
      else {
        const indent = spacesBefore(text, at);
        scan.begin(byte, indent, stand.inArray);
        let end = scan.end(text, at);
        if (end < 0 && !ending) return at - indent;
        if (end < 0) end = text.length;
        found.add(at, end - spacesBefore(text, end, true), stand.line);
        stand.line += scan.lineEnds;
        at = end;
        if (at === text.length && ending && text[at - 1] !== CLOSE_OBJECT) stand.inArray = false;
      }
    }
    if (ending && stand.inArray) {
      stand.inArray = false;
      found.add(at, at, stand.line, new Rejection('unreadable', 'The file ends inside its array, so it is cut short.'));
    }
    return at;
  }

  function skip(text: Buffer, atItsStart: boolean): number {
    let start = 0;
    if (atItsStart) {
      while (text[start] <= SPACE) start++;
      if (start === text.length) return start;
      scan.begin(text[start], start, stand.inArray);
    }
    const end = scan.end(text, start);
    if (end >= 0) stand.line += scan.lineEnds;
    return end;
  }

  return { split, skip };
}

function spacesBefore(text: Buffer, end: number, acrossLines = false): number {
  let at = end;
  while (at > 0 && text[at - 1] <= SPACE && (acrossLines || (text[at - 1] !== LF && text[at - 1] !== CR))) at--;
  return end - at;
}

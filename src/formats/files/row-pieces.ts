import type { Rejection } from '../../values/reject.ts';
import { type Piece, recordsOf } from './piece.ts';
import { Found } from './splitter.ts';

const pieceCharacters = 512 * 1024;

/** Gathers the rows of a binary format, each as JSON text, into pieces. */
export class RowPieces {
  private texts: string[] = [];
  private lines: number[] = [];
  private faults = new Map<number, Rejection>();
  private characters = 0;

  /** `nextOffset` is that of the first row. */
  constructor(
    private readonly name: string,
    private readonly now: () => number,
    private nextOffset = 0,
  ) {}

  get isEmpty(): boolean {
    return this.texts.length === 0;
  }

  get isFull(): boolean {
    return this.characters >= pieceCharacters;
  }

  add(text: string, line: number, fault?: Rejection): void {
    if (fault) this.faults.set(this.texts.length, fault);
    this.texts.push(text);
    this.lines.push(line);
    this.characters += text.length;
  }

  take(): Piece {
    const found = new Found(Buffer.from(this.texts.join('')));
    const isAscii = found.bytes.length === this.characters;
    let end = 0;
    this.texts.forEach((text, index) => {
      const start = end;
      end += isAscii ? text.length : Buffer.byteLength(text);
      found.add(start, end, this.lines[index], this.faults.get(index));
    });
    const records = recordsOf(found, this.name, this.nextOffset, this.now());
    this.nextOffset += records.count;
    this.texts = [];
    this.lines = [];
    this.faults = new Map();
    this.characters = 0;
    return { records, before: null, after: null };
  }
}

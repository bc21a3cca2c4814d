import { quoteJson } from '../../values/json-text.ts';
import type { Column, Type } from '../../values/value.ts';
import { closeBrace, comma, quote } from '../json/scan.ts';
import { csvCell } from './csv.ts';
import { type JsonLines, type Lines, lineStart, typedValueAt, valueEnd } from './json-lines.ts';

const [newline, space, letterN] = Buffer.from('\n n');
const tableOf = (holds: (character: string) => boolean): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(holds(String.fromCharCode(byte))));
/** Bytes that a JSON string and its cell share as they are. Beyond ASCII, a first character may be a space. */
const plainWithin = tableOf((character) => !'"\\,;'.includes(character));
const plainFirst = tableOf((character) => character < '\x80' && !' =+-@\'"'.includes(character));

/** What `csvEncoder` writes for the rows of these lines. Most cells are bytes of their JSON, so few values are built. */
export function csvOfLines(lines: JsonLines, columns: readonly Column[]): Lines {
  const leads = columns.map(({ name }) => Buffer.byteLength(`,${quoteJson(name)}:`));
  const cells = new CellCopier(lines.bytes);
  const ends = new Int32Array(lines.ends.length);
  for (let index = 0; index < ends.length; index++) {
    let at = lineStart(lines, index);
    for (let column = 0; column < columns.length; column++) {
      if (column > 0) cells.put(comma);
      at = cells.copy(at + leads[column], columns[column].type);
    }
    // Readers skip an empty line, which would lose a lone null.
    if (cells.length === lineStart({ ends }, index)) cells.write('""', at);
    cells.put(newline);
    ends[index] = cells.length;
  }
  return { bytes: cells.bytes.subarray(0, cells.length), ends };
}

/** There is always room for the rest of the JSON, which is longer than the cells that are copied from it. */
class CellCopier {
  bytes: Buffer;
  length = 0;

  constructor(private readonly json: Buffer) {
    this.bytes = Buffer.allocUnsafe(json.length);
  }

  put(byte: number): void {
    this.bytes[this.length++] = byte;
  }

  /** Adds the cell of the value at `start`, and returns where that ends. */
  copy(start: number, type: Type): number {
    const { json } = this;
    if (json[start] === letterN) return start + 'null'.length;
    const isNested = type.kind === 'json' || type.kind === 'list';
    const copiedTo = isNested ? -1 : json[start] === quote ? this.copyText(start) : this.copyWord(start);
    if (copiedTo >= 0) return copiedTo;
    const end = valueEnd(json, start, json.length);
    this.write(csvCell(typedValueAt(json, start, end, type), type), end);
    return end;
  }

  /** `at` is how far the JSON has been read. */
  write(cell: string, at: number): void {
    const { bytes, length } = this;
    const needed = length + cell.length * 3 + this.json.length - at;
    if (needed > bytes.length) this.bytes = Buffer.concat([bytes.subarray(0, length)], needed * 2);
    this.length += this.bytes.write(cell, length);
  }

  private copyWord(start: number): number {
    const { json, bytes } = this;
    let { length } = this;
    let at = start;
    for (let byte = json[at]; byte !== comma && byte !== closeBrace && at < json.length; byte = json[++at])
      bytes[length++] = byte;
    this.length = length;
    return at;
  }

  /** Returns -1 if the cell may need quotes or a guard. */
  private copyText(start: number): number {
    const { json, bytes } = this;
    let { length } = this;
    let at = start + 1;
    if (plainFirst[json[at]] !== 1) return -1;
    for (let byte = json[at]; plainWithin[byte] === 1; byte = json[++at]) bytes[length++] = byte;
    if (json[at] !== quote || json[at - 1] === space) return -1;
    this.length = length;
    return at + 1;
  }
}

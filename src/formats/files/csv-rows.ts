import { Rejection } from '../../values/reject.ts';
import { isGuarded } from '../output/csv.ts';
import { maxRecordBytes } from '../records.ts';
import { Cells } from './csv-cells.ts';
import type { CsvLayout } from './csv-layout.ts';
import { isAmbiguousNumber, unambiguous } from './decimal-marks.ts';
import { DeclaredColumns, isJson } from './declared.ts';
import { totalsRemark } from './header.ts';
import { type Input, partitionMembers } from './input.ts';
import { isJsonNumber, JsonCells, Phrase, POINT } from './json-cells.ts';
import { type ReadOptions, spaces } from './options.ts';
import { afterLineEnd, endOfLine, type Found, type Splitter, type Stand, skipLine } from './splitter.ts';

const APOSTROPHE = 39;
const nullPhrase = new Phrase('null');

/** Makes a JSON object of each row below the header. */
export class CsvSplitter implements Splitter {
  readonly skip = skipLine;
  private readonly cells: Cells;
  /** What stands before each cell, and after the last. */
  private readonly openings: Phrase[];
  private readonly closing: Phrase;
  private readonly frameBytes: number;
  private readonly firstName: Buffer;
  private readonly holdsJson: boolean[];
  private readonly warned = new Set<string>();

  constructor(
    private readonly stand: Stand,
    private readonly layout: CsvLayout,
    private readonly input: Input,
    private readonly options: ReadOptions,
  ) {
    const { columns, delimiter } = layout;
    this.cells = Cells.between(delimiter);
    const declared = new DeclaredColumns(options.fields);
    this.holdsJson = columns.map((name) => declared.wantsJson(name));
    this.openings = columns.map((name, index) => new Phrase(`${index ? ',' : '{'}${JSON.stringify(name)}:`));
    this.closing = new Phrase(`${partitionMembers(input, columns)}}`);
    this.frameBytes = this.openings.reduce((sum, { length }) => sum + length + 4, this.closing.length + 3);
    this.firstName = Buffer.from(columns[0]);
  }

  split(text: Buffer, ending: boolean, found: Found): number {
    const { cells, stand, layout } = this;
    const json = new JsonCells(Math.min(text.length * 4, text.length + 1024 * 1024));
    let start = 0;
    while (start < text.length) {
      let next = cells.scan(text, start, ending);
      if (next < 0 && (cells.innerLines === 0 || text.length - start <= maxRecordBytes)) break;
      let { end, innerLines } = cells;
      const isBlank = cells.used() === 0 && !(layout.minimal && cells.hasQuotes());
      let problem = isBlank && !cells.broken ? null : this.problemWithShape(text);
      if (innerLines > 0 && (problem || next < 0)) {
        // A stray quote has swallowed the lines below, and they are rows of their own.
        problem = 'A quote is never closed.';
        innerLines = 0;
        end = endOfLine(text, start);
        next = afterLineEnd(text, end, true);
      }
      if (stand.line >= layout.firstLine && (problem || !isBlank)) {
        const first = json.length;
        json.reserve(this.frameBytes + (end - start) * 6);
        problem ??= this.write(text, json);
        if (problem) {
          json.length = first;
          json.copy(text, start, end);
        }
        found.add(first, json.length, stand.line, problem ? new Rejection('unreadable', problem) : undefined);
      }
      stand.line += 1 + innerLines;
      start = next;
    }
    found.bytes = json.bytes.subarray(0, json.length);
    return start;
  }

  private problemWithShape(text: Buffer): string | null {
    const { cells, layout } = this;
    if (cells.broken) return cells.broken;
    const width = layout.columns.length;
    const names = layout.headless ? 'table' : 'header';
    if (cells.count < layout.named) return `The ${names} has ${layout.named} cells and this row only ${cells.count}.`;
    if (cells.count > width && cells.used() > width) {
      return `The ${names} has ${width} cells and this row ${cells.used()}. A value that holds ${layout.delimiter === spaces ? 'a space' : JSON.stringify(layout.delimiter)} needs quotes round it.`;
    }
    if (this.stand.line < layout.firstLine) return null;
    const start = cells.spans[0];
    const end = cells.spans[1];
    if (end - start === 5 && (text[start] | 32) === 116 && /^total$/i.test(text.toString('latin1', start, end))) {
      this.warnOnce('total', totalsRemark);
    }
    return width > 1 && this.repeatsHeader(text, start, end) ? 'This row repeats the header.' : null;
  }

  private repeatsHeader(text: Buffer, firstStart: number, firstEnd: number): boolean {
    const { firstName, layout } = this;
    if (firstEnd - firstStart !== firstName.length) return false;
    for (let at = 0; at < firstName.length; at++) if (text[firstStart + at] !== firstName[at]) return false;
    return this.cells.texts(text).every((cell, index) => index >= layout.named || cell === layout.columns[index]);
  }

  /** Gives what is wrong with the row, if anything. */
  private write(text: Buffer, json: JsonCells): string | null {
    const { openings, layout } = this;
    const { spans, count } = this.cells;
    for (let column = 0; column < openings.length; column++) {
      json.phrase(openings[column]);
      const start = column < count ? spans[column * 3] : 0;
      const end = column < count ? spans[column * 3 + 1] : 0;
      const quoted = column < count && spans[column * 3 + 2] === 1;
      // Alone on its line, a null is written in quotes too.
      if (start === end && !(quoted && layout.minimal && openings.length > 1)) json.phrase(nullPhrase);
      else if (this.holdsJson[column] && this.writeJson(text.toString('utf8', start, end), quoted, json)) continue;
      else if (text[start] === APOSTROPHE && layout.minimal && isGuarded(text.toString('utf8', start, end))) {
        this.warnOnce('guard', "dropped the ' that keeps a spreadsheet from running this text as a formula.");
        json.string(text, start + 1, end, quoted);
      } else if (end - start > 4 && this.isInDoubt(column, text[end - 4]) && isAmbiguousNumber(text, start, end)) {
        const written = text.toString('latin1', start, end);
        const mark = layout.marks[column];
        const cell = `${written} in column ${layout.columns[column]}`;
        if (mark === null) {
          return `${cell} may be ${written.replace('.', '')}, and no other number tells. Give the file's decimal mark: the decimal option of the source, command or request, as '.' or ','.`;
        }
        const number = unambiguous(written, mark);
        if (!layout.marked)
          this.warnOnce('comma', `numbers have decimal commas here, so ${cell} is read as ${number}.`);
        json.copy(Buffer.from(number));
      } else if (isJsonNumber(text, start, end)) json.copy(text, start, end);
      else json.string(text, start, end, quoted);
    }
    json.phrase(this.closing);
    return null;
  }

  /** Numbers are left to the usual way, which knows the file's decimal mark. */
  private writeJson(written: string, quoted: boolean, json: JsonCells): boolean {
    const cell = quoted ? written.replaceAll('""', '"') : written;
    if (!/^[[{"tf]/.test(cell) || !isJson(cell)) return false;
    json.copy(Buffer.from(cell));
    return true;
  }

  /** JSON would take `1.234` at its face. `1,234` is safe as text: a numeric field asks for its mark. */
  private isInDoubt(column: number, separator: number): boolean {
    const { marks, marked } = this.layout;
    return separator === POINT ? marks[column] !== '.' : marked;
  }

  private warnOnce(topic: string, sentence: string): void {
    if (!this.warned.has(topic)) this.options.warn?.(`${this.input.name}:${this.stand.line}: ${sentence}`);
    this.warned.add(topic);
  }
}

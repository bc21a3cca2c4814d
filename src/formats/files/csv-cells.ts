import { spaces } from './options.ts';
import { afterLineEnd, afterMark, CR, LF, QUOTE, SPACE, TAB } from './splitter.ts';

export const maxColumns = 20_000;

/**
 * Finds the cells of one row, in place. A parser that builds strings and objects is several times slower, and
 * cannot go on at the next line after a quote that is never closed.
 */
export class Cells {
  count = 0;
  /** Three for each cell: its start and end, without padding or quotes, and 1 if it was quoted. */
  readonly spans: number[] = [];
  /** Where the row's text ends. */
  end = 0;
  /** How many line ends lie inside its quotes. */
  innerLines = 0;
  /** What is wrong with its quotes, if anything. */
  broken: string | null = null;

  /** With `inRuns`, any run of spaces and tabs is one delimiter. */
  constructor(
    private readonly delimiter: number,
    private readonly inRuns = false,
  ) {}

  static between(delimiter: string): Cells {
    return delimiter === spaces ? new Cells(SPACE, true) : new Cells(delimiter.charCodeAt(0));
  }

  /** Reads the row at `start`. Gives the start of the next, or -1 if the row may go on in later text. */
  scan(text: Buffer, start: number, ending: boolean): number {
    const { delimiter, spans, inRuns } = this;
    const { length } = text;
    let at = afterMark(text, start);
    let filled = 0;
    this.innerLines = 0;
    this.broken = null;
    for (; ; at++) {
      while (at < length && this.isPadding(text[at])) at++;
      if (inRuns && filled > 0 && (at === length || text[at] === LF || text[at] === CR)) break;
      let quoted = at < length && text[at] === QUOTE;
      let first = at;
      let last = 0;
      if (quoted) {
        const linesBefore = this.innerLines;
        last = this.closingQuote(text, ++first);
        at = Math.min(last + 1, length);
        while (!inRuns && at < length && this.isPadding(text[at])) at++;
        const closes = at < length ? text[at] === delimiter || text[at] === LF || text[at] === CR : last < length;
        // Many writers of TSV know no quoting, so there a quote that encloses no cell is part of the text.
        if (!closes && delimiter === TAB && (at < length || ending)) {
          quoted = false;
          at = --first;
          this.innerLines = linesBefore;
        } else if (last === length) this.broken = 'A quote is never closed.';
      }
      const rest = at;
      for (; at < length; at++) {
        const byte = text[at];
        if (byte === delimiter || (byte <= CR && (byte === LF || byte === CR || (inRuns && byte === TAB)))) break;
      }
      if (!quoted) for (last = at; last > first && this.isPadding(text[last - 1]); ) last--;
      else if (at > rest) this.broken ??= 'Text follows a closing quote. Inside quotes, a quote is written twice.';
      if (filled <= maxColumns * 3) {
        spans[filled++] = first;
        spans[filled++] = last;
        spans[filled++] = quoted ? 1 : 0;
      }
      if (at === length || text[at] === LF || text[at] === CR) break;
    }
    this.count = filled / 3;
    this.end = at;
    return afterLineEnd(text, at, ending);
  }

  /** How many cells there are, up to the last that holds something. */
  used(): number {
    let used = this.count;
    while (used > 0 && this.spans[used * 3 - 3] === this.spans[used * 3 - 2]) used--;
    return used;
  }

  hasQuotes(): boolean {
    return this.spans.some((quoted, at) => at % 3 === 2 && at < this.count * 3 && quoted === 1);
  }

  texts(text: Buffer): string[] {
    return Array.from({ length: this.count }, (_, cell) => {
      const written = text.toString('utf8', this.spans[cell * 3], this.spans[cell * 3 + 1]);
      return (this.spans[cell * 3 + 2] ? written.replaceAll('""', '"') : written).trim();
    });
  }

  /** NUL fills the cells of fixed-width exports, and 26 ends a file from DOS. */
  private isPadding(byte: number): boolean {
    return (
      byte <= SPACE &&
      (byte !== this.delimiter || this.inRuns) &&
      (byte === SPACE || byte === TAB || byte === 0 || byte === 26)
    );
  }

  private closingQuote(text: Buffer, start: number): number {
    for (let at = start; at < text.length; at++) {
      const byte = text[at];
      if (byte === QUOTE) {
        if (text[at + 1] !== QUOTE) return at;
        at++;
      } else if (byte === LF || (byte === CR && text[at + 1] !== LF && text[at + 1] !== CR)) this.innerLines++;
    }
    return text.length;
  }
}

import { afterLineEnd, afterMark, CR, LF, SPACE, type Splitter, type Stand, skipLine } from './splitter.ts';

/** One record a line. */
export function lineSplitter(stand: Stand, blanks: 'keep' | 'drop'): Splitter {
  return {
    skip: skipLine,
    split(text, ending, found) {
      let start = 0;
      let nextLf = -1;
      let nextCr = -1;
      while (start < text.length) {
        if (nextLf < start) nextLf = indexOrLength(text, LF, start);
        if (nextCr < start) nextCr = indexOrLength(text, CR, start);
        const end = Math.min(nextLf, nextCr);
        const next = afterLineEnd(text, end, ending);
        if (next < 0) break;
        const first = afterMark(text, start);
        if (blanks === 'keep' || !isBlank(text, first, end)) found.add(first, end, stand.line);
        stand.line++;
        start = next;
      }
      return start;
    },
  };
}

function indexOrLength(text: Buffer, byte: number, start: number): number {
  const index = text.indexOf(byte, start);
  return index < 0 ? text.length : index;
}

function isBlank(text: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (text[at] > SPACE) return false;
  return true;
}

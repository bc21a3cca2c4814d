// The rows of an edge, as they are stored. Packing each value by itself costs more than decoding its record did, so
// numbers go into one array of doubles and texts are joined. A join's rows repeat the texts of one side many times, so a
// text that its column has had is stored as the number of that one.
import type { CountedRow } from '../../../actors/operator.ts';
import { copied } from '../../values/flat-rows.ts';
import { valueBytes } from '../../values/size.ts';
import type { Row, Value } from '../../values/value.ts';

const segmentRows = 10_000;
const segmentBytes = 4 * 1024 * 1024;
/** A slice of a text keeps all of it in memory, so joined texts stay short. */
const joinedChars = 2048;

/** The partition of a change to a result, which has no position. The versions of a table have one. */
export const noPartition = -1;
/** The offset of a row that is placed by the order in which rows were emitted. */
export const nextOffset = -1;

const [isNull, isNumber, isText, isFirstText, isOther, isRepeatedText] = [0, 1, 2, 3, 4, 5];
/** A column is searched for repeats until it has this many more texts than repeats. */
const maxUnrepeated = 512;
const numbersBeforeRow = 5;

/** Some rows of one commit. A row and the one that it replaces are always in the same segment. */
export interface Segment {
  count: number;
  /** For each value of each row, which of the constants above it is. */
  tags: Uint8Array;
  /** The bytes of a `Float64Array`. For each row: the fields of `SegmentCursor`, then its numbers and the lengths of its texts. */
  numbers: Uint8Array;
  texts: string[];
  others: Value[];
  /** Null if more of the same commit follows. */
  watermarkMs: number | null;
  /** How far the upstream had read by the clock. */
  readTimeMs: number;
}

export class SegmentBuilder {
  count = 0;
  private bytes = 0;
  private tags = new Uint8Array(64);
  private numbers = new Float64Array(64);
  private tagCount = 0;
  private numberCount = 0;
  private texts: string[] = [];
  private joining: string[] = [];
  private joiningChars = 0;
  private others: Value[] = [];
  private textCount = 0;
  /** By column: the number of each text, and how often one was found again. */
  private seen: { numbers: Map<string, number>; repeats: number }[] = [];

  get isFull(): boolean {
    return this.count >= segmentRows || this.bytes >= segmentBytes;
  }

  add(row: Row, timeMs: number, weight: number, watermarkMs: number, partition: number, offset: number): void {
    this.reserve(row.length);
    const { tags, numbers } = this;
    let at = this.numberCount;
    numbers[at++] = timeMs;
    numbers[at++] = weight;
    numbers[at++] = watermarkMs;
    numbers[at++] = partition;
    numbers[at++] = offset;
    for (let column = 0; column < row.length; column++) {
      const value = row[column];
      const earlier = typeof value === 'string' ? this.earlierText(column, value) : undefined;
      let tag = isNull;
      if (typeof value === 'number') {
        tag = isNumber;
        // The store keeps -0 as 0, and a row must equal its retraction.
        numbers[at++] = value + 0;
      } else if (earlier !== undefined) {
        tag = isRepeatedText;
        numbers[at++] = earlier;
      } else if (typeof value === 'string') {
        const { length } = value;
        this.textCount++;
        if (this.joiningChars + length > joinedChars) this.endText();
        tag = this.joining.push(value) === 1 ? isFirstText : isText;
        numbers[at++] = length;
        this.joiningChars += length;
        this.bytes += length;
      } else if (value !== null) {
        tag = isOther;
        this.others.push(value);
        this.bytes += valueBytes(value);
      }
      tags[this.tagCount++] = tag;
    }
    this.bytes += (at - this.numberCount) * 8 + row.length;
    this.numberCount = at;
    this.count++;
  }

  addChange([row, timeMs, count]: CountedRow, sign: 1 | -1): void {
    this.add(row, timeMs, sign * count, -Infinity, noPartition, 0);
  }

  take(watermarkMs: number | null, readTimeMs: number): Segment {
    this.endText();
    const { count, texts, others } = this;
    const tags = this.tags.slice(0, this.tagCount);
    const numbers = new Uint8Array(this.numbers.slice(0, this.numberCount).buffer);
    this.texts = [];
    this.others = [];
    this.seen = [];
    this.count = this.bytes = this.tagCount = this.numberCount = this.textCount = 0;
    return { count, tags, numbers, texts, others, watermarkMs, readTimeMs };
  }

  private earlierText(column: number, text: string): number | undefined {
    this.seen[column] ??= { numbers: new Map(), repeats: 0 };
    const seen = this.seen[column];
    if (seen.numbers.size > maxUnrepeated + seen.repeats) return undefined;
    const earlier = seen.numbers.get(text);
    if (earlier === undefined) seen.numbers.set(text, this.textCount);
    else seen.repeats++;
    return earlier;
  }

  private endText(): void {
    if (this.joining.length > 0) this.texts.push(this.joining.join(''));
    this.joining = [];
    this.joiningChars = 0;
  }

  private reserve(width: number): void {
    const needed = this.numberCount + numbersBeforeRow + width;
    if (needed > this.numbers.length) this.numbers = copied(this.numbers, new Float64Array(needed * 2));
    if (this.tagCount + width > this.tags.length) {
      this.tags = copied(this.tags, new Uint8Array((this.tagCount + width) * 2));
    }
  }
}

/** Reads a segment's rows in turn. */
export class SegmentCursor {
  timeMs = Number.NaN;
  weight = 0;
  watermarkMs = -Infinity;
  partition = 0;
  offset = 0;
  private readonly numbers: Float64Array;
  private readonly width: number;
  private readonly texts: string[] = [];
  private text = '';
  private tagAt = 0;
  private numberAt = 0;
  private textAt = 0;
  private charAt = 0;
  private otherAt = 0;

  constructor(private readonly segment: Segment) {
    // The store gives bytes at any address, and doubles must be aligned.
    this.numbers = new Float64Array(new Uint8Array(segment.numbers).buffer);
    this.width = segment.tags.length / segment.count;
  }

  /** Moves to the next row, and writes its values into `row`. */
  next(row: Row): void {
    const { numbers, width, segment } = this;
    let at = this.numberAt;
    this.timeMs = numbers[at++];
    this.weight = numbers[at++];
    this.watermarkMs = numbers[at++];
    this.partition = numbers[at++];
    this.offset = numbers[at++];
    for (let column = 0; column < width; column++) {
      const tag = segment.tags[this.tagAt++];
      if (tag === isNumber) row[column] = numbers[at++];
      else if (tag === isNull) row[column] = null;
      else if (tag === isOther) row[column] = segment.others[this.otherAt++];
      else if (tag === isRepeatedText) row[column] = this.texts[numbers[at++]];
      else {
        if (tag === isFirstText) {
          this.text = segment.texts[this.textAt++];
          this.charAt = 0;
        }
        const start = this.charAt;
        this.charAt += numbers[at++];
        const text = this.text.slice(start, this.charAt);
        this.texts.push(text);
        row[column] = text;
      }
    }
    this.numberAt = at;
  }
}

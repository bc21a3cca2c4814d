import type { Row, Value } from './value.ts';

const pageBits = 9;
const pageRows = 2 ** pageBits;

/**
 * Rows that wait for a commit, each with some numbers of its own. As objects they would be copied twice by the garbage
 * collector and then marked, which cost more than all else that was done to them. A row is known by its index.
 */
export class FlatRows {
  size = 0;
  /** Written by `prefetch` and never read. V8 drops a load whose value is not used. */
  hasFetchedAlike = false;
  /** By page. For each row: its own numbers, then its values, with NaN in place of one that is no number. */
  private readonly numbers: Float64Array[] = [];
  /** By page, if it has any: the values that are no numbers. */
  private readonly others: (Value[] | undefined)[] = [];
  private readonly stride: number;
  /** By width: a row of nulls. Its copies take any value without changing their layout. */
  private readonly blanks: Row[] = [];

  constructor(
    private readonly fields: number,
    private readonly maxWidth: number,
  ) {
    this.stride = fields + maxWidth;
  }

  /** Its numbers are 0. */
  add(): number {
    if (this.size % pageRows === 0) {
      this.numbers.push(new Float64Array(pageRows * this.stride));
      this.others.push(undefined);
    }
    return this.size++;
  }

  get(index: number, field: number): number {
    return this.numbers[index >> pageBits][(index & (pageRows - 1)) * this.stride + field];
  }

  set(index: number, field: number, value: number): void {
    this.numbers[index >> pageBits][(index & (pageRows - 1)) * this.stride + field] = value;
  }

  /** Brings a row into the processor's cache. */
  prefetch(index: number): void {
    const numbers = this.numbers[index >> pageBits];
    const start = (index & (pageRows - 1)) * this.stride;
    const other = this.others[index >> pageBits]?.[(index & (pageRows - 1)) * this.maxWidth];
    this.hasFetchedAlike =
      numbers[start] + numbers[start + (this.stride >> 1)] === numbers[start + this.stride - 1] || other === null;
  }

  /** Copies `width` of `values`, from `at`. */
  setRow(index: number, values: Row, at: number, width: number): void {
    const page = index >> pageBits;
    const place = index & (pageRows - 1);
    const numbers = this.numbers[page];
    const start = place * this.stride + this.fields;
    for (let column = 0; column < width; column++) {
      const value = values[at + column];
      if (typeof value === 'number') numbers[start + column] = value;
      else {
        numbers[start + column] = Number.NaN;
        this.others[page] ??= new Array(pageRows * this.maxWidth).fill(null);
        this.others[page][place * this.maxWidth + column] = value;
      }
    }
  }

  row(index: number, width: number): Row {
    const page = index >> pageBits;
    const place = index & (pageRows - 1);
    const numbers = this.numbers[page];
    const others = this.others[page] as Value[];
    const start = place * this.stride + this.fields;
    this.blanks[width] ??= Array.from({ length: width }, () => null);
    const row = this.blanks[width].slice();
    for (let column = 0; column < width; column++) {
      const value = numbers[start + column];
      row[column] = Number.isNaN(value) ? others[place * this.maxWidth + column] : value;
    }
    return row;
  }
}

/** For a typed array that has to grow. */
export function copied<Numbers extends Uint8Array | Int32Array | Float64Array>(from: Numbers, to: Numbers): Numbers {
  to.set(from);
  return to;
}

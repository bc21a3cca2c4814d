/** More would hold up the API. */
export const slotsAtOnce = 2 ** 15;
const smallRun = 12;
const sortedAtOnce = 64;
/** A slot's first word is no part of its key. */
const firstKeyByte = 4;

/** A radix sort in place of slots of `width` words, no two of which have the same key. Places are counted in words. */
export class SlotSort {
  private readonly bytes: Uint8Array;
  /** The runs still to sort, the next one last: where each ends, and how many bytes of a slot are alike in it. */
  private readonly runs: number[] = [];
  /** Within one pass: the byte that it goes by, and the range of that byte's values, its digits. */
  private byte = 0;
  private least = 0;
  private greatest = 0;
  /** By digit: where its next slot goes, and where its slots end. */
  private readonly heads: number[] = new Array(256).fill(0);
  private readonly ends: number[] = new Array(256).fill(0);

  constructor(
    private readonly slots: Int32Array,
    private readonly width: number,
  ) {
    this.bytes = new Uint8Array(slots.buffer);
  }

  /** After each short step it yields where the sorted slots end. */
  *upTo(end: number): Iterable<number> {
    const { width, runs } = this;
    const step = slotsAtOnce * width;
    runs.push(end, firstKeyByte);
    for (let start = 0, told = 0; start < end; ) {
      const alike = runs.pop() as number;
      const stop = runs.pop() as number;
      if (stop - start <= smallRun * width) {
        this.sortFew(start, stop, alike);
        start = stop;
        if (start < end && start - told < sortedAtOnce * width) continue;
        told = start;
        yield start;
        continue;
      }
      const isLong = stop - start > step;
      this.byte = width * 4;
      for (let at = start; at < stop && this.byte > alike; at += step) {
        this.findDifference(start, at, Math.min(stop, at + step), alike);
        if (isLong) yield told;
      }
      this.least = 255;
      this.greatest = 0;
      for (let at = start; at < stop; at += step) {
        this.countDigits(at, Math.min(stop, at + step));
        if (isLong) yield told;
      }
      this.placeDigits(start);
      while (!this.distribute()) yield told;
      this.addRuns();
    }
  }

  private sortFew(start: number, stop: number, alike: number): void {
    const { bytes, width } = this;
    for (; start < stop; start += width) {
      for (let at = start + width; at < stop; at += width) {
        const differing = this.firstDifference(at, start, alike, width * 4);
        if (bytes[at * 4 + differing] < bytes[start * 4 + differing]) this.swap(at, start);
      }
    }
  }

  /** Lowers `byte` to the first in which one of these slots differs from the one at `start`. */
  private findDifference(start: number, from: number, to: number, alike: number): void {
    let { byte } = this;
    for (let at = from; at < to && byte > alike; at += this.width) byte = this.firstDifference(at, start, alike, byte);
    this.byte = byte;
  }

  private countDigits(from: number, to: number): void {
    const { bytes, byte, ends, width } = this;
    let { least, greatest } = this;
    for (let at = from; at < to; at += width) {
      const digit = bytes[at * 4 + byte];
      ends[digit] += width;
      least = Math.min(least, digit);
      greatest = Math.max(greatest, digit);
    }
    this.least = least;
    this.greatest = greatest;
  }

  private placeDigits(start: number): void {
    const { heads, ends } = this;
    for (let digit = this.least, at = start; digit <= this.greatest; digit++) {
      heads[digit] = at;
      at = ends[digit] += at;
    }
  }

  /** Moves some slots to their digit's place, and returns whether all are there. */
  private distribute(): boolean {
    const { bytes, byte, heads, ends, width } = this;
    let left = slotsAtOnce;
    for (let digit = this.least; digit <= this.greatest; digit++) {
      while (heads[digit] < ends[digit]) {
        if (left-- === 0) return false;
        const found = bytes[heads[digit] * 4 + byte];
        if (found !== digit) this.swap(heads[digit], heads[found]);
        heads[found] += width;
      }
    }
    return true;
  }

  private addRuns(): void {
    const { ends, least } = this;
    for (let digit = this.greatest; digit >= least; digit--) {
      if (digit === least || ends[digit] > ends[digit - 1]) this.runs.push(ends[digit], this.byte + 1);
      ends[digit] = 0;
    }
  }

  private firstDifference(one: number, other: number, from: number, to: number): number {
    const { bytes } = this;
    while (from < to && bytes[one * 4 + from] === bytes[other * 4 + from]) from++;
    return from;
  }

  private swap(one: number, other: number): void {
    const { slots } = this;
    for (let word = 0; word < this.width; word++) {
      const held = slots[one + word];
      slots[one + word] = slots[other + word];
      slots[other + word] = held;
    }
  }
}

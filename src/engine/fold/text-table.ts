const maxWords = 15;
const smallRun = 8;

/**
 * Numbers by short ASCII text, for batches of very many keys. A `Map` of a million strings misses the processor's
 * cache some five times for each look-up; here the text lies in its slot, so it is one miss and nothing to collect.
 * A slot is the number plus one (0: free), then the text, four characters to a word, which sort as the texts do.
 */
export class TextTable {
  size = 0;
  private readonly width: number;
  private slots: Int32Array;
  private mask = 2 ** 16 - 1;
  /** The text that was last looked for, as a slot. */
  private readonly sought: Int32Array;
  private freeAt = -1;

  /** It takes texts a little longer than `usualLength`. */
  constructor(usualLength: number) {
    this.width = 1 + Math.min(Math.ceil(usualLength / 4) + 1, maxWords);
    this.slots = new Int32Array((this.mask + 1) * this.width);
    this.sought = new Int32Array(this.width);
  }

  get bytes(): number {
    return this.slots.byteLength;
  }

  /** The text's number; `absent`, after which `add` may be called; or `unfit` for a text that it cannot hold. */
  find(text: string): number {
    const { sought, slots, width } = this;
    if (text.length > (width - 1) * 4) return unfit;
    for (let word = 1, at = 0; word < width; word++) {
      let packed = 0;
      for (const end = at + 4; at < end; at++) {
        const code = at < text.length ? text.charCodeAt(at) : 0;
        if (code > 126 || (code < 32 && at < text.length)) return unfit;
        packed = (packed << 8) | code;
      }
      sought[word] = packed;
    }
    for (let slot = this.homeOf(sought, 0); ; slot = (slot + 1) & this.mask) {
      const at = slot * width;
      if (slots[at] === 0) {
        this.freeAt = at;
        return absent;
      }
      if (this.compare(at, sought, 0) === 0) return slots[at] - 1;
    }
  }

  add(number: number): void {
    this.sought[0] = number + 1;
    this.copy(this.sought, 0, this.freeAt);
    if (++this.size > this.mask * 0.6) this.grow();
  }

  /** In order of text. It sorts as it goes, so no step takes long, and that is the end of the table. */
  *drain(): Iterable<[text: string, number: number]> {
    const { slots, width } = this;
    let end = 0;
    for (let at = 0; at < slots.length; at += width) {
      if (slots[at] === 0) continue;
      this.copy(slots, at, end);
      end += width;
    }
    const ends = [end];
    for (let start = 0; start < end; ) {
      const stop = ends[ends.length - 1];
      if (stop - start > smallRun * width) {
        ends.push(this.partition(start, stop));
        continue;
      }
      for (ends.pop(); start < stop; start += width) {
        for (let at = start + width; at < stop; at += width)
          if (this.compare(at, slots, start) < 0) this.swap(at, start);
        yield [this.textAt(start), slots[start] - 1];
      }
    }
  }

  /** Hoare's, round the middle slot; hashing has shuffled them. Returns where the greater part starts. */
  private partition(start: number, stop: number): number {
    const { slots, width, sought: pivot } = this;
    const middle = start + (((stop - start) / width - 1) >> 1) * width;
    pivot.set(slots.subarray(middle, middle + width));
    for (let low = start, high = stop - width; ; low += width, high -= width) {
      while (this.compare(low, pivot, 0) < 0) low += width;
      while (this.compare(high, pivot, 0) > 0) high -= width;
      if (low >= high) return high + width;
      this.swap(low, high);
    }
  }

  private grow(): void {
    const { slots: old, width } = this;
    this.mask = this.mask * 2 + 1;
    this.slots = new Int32Array((this.mask + 1) * width);
    for (let at = 0; at < old.length; at += width) {
      if (old[at] === 0) continue;
      let slot = this.homeOf(old, at);
      while (this.slots[slot * width] !== 0) slot = (slot + 1) & this.mask;
      this.copy(old, at, slot * width);
    }
  }

  private homeOf(words: Int32Array, at: number): number {
    let hash = seed;
    for (let word = 1; word < this.width; word++) {
      hash = Math.imul(hash ^ words[at + word], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash & this.mask;
  }

  private compare(at: number, other: Int32Array, otherAt: number): number {
    for (let word = 1; word < this.width; word++) {
      const difference = this.slots[at + word] - other[otherAt + word];
      if (difference !== 0) return difference;
    }
    return 0;
  }

  private copy(from: Int32Array, fromAt: number, at: number): void {
    for (let word = 0; word < this.width; word++) this.slots[at + word] = from[fromAt + word];
  }

  private swap(one: number, other: number): void {
    const { slots } = this;
    for (let word = 0; word < this.width; word++) {
      const held = slots[one + word];
      slots[one + word] = slots[other + word];
      slots[other + word] = held;
    }
  }

  private textAt(at: number): string {
    const codes: number[] = [];
    for (let index = 0; index < (this.width - 1) * 4; index++) {
      const code = (this.slots[at + 1 + (index >> 2)] >> (24 - 8 * (index & 3))) & 255;
      if (code === 0) break;
      codes.push(code);
    }
    return String.fromCharCode.apply(null, codes);
  }
}

export const absent = -1;
export const unfit = -2;

/** Chosen at each start, so that no input can be made to fill one run of slots. Order never depends on it. */
const seed = (Math.random() * 2 ** 32) | 0;

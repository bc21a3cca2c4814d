const maxKeyBytes = 128;
const maxEntryWords = 2 + maxKeyBytes / 4;
const usualEntryWords = 12;
/** Keys that collide more often than this are not kept, so no input can make a look-up slow. */
const maxProbes = 8;

/** Finds a value by a short run of bytes without building a string. It forgets everything when it is full. */
export class ByteCache<Kept> {
  /** For each slot, where its entry starts in `words`, or 0. */
  private readonly slots: Int32Array;
  /** Entries: an index into `values`, the key's length, then the key four bytes at a time. */
  private readonly words: Int32Array;
  private values: Kept[] = [];
  private used = 1;
  /** Where `keep` would put the key that was last looked for, or -1. */
  private freeSlot = -1;

  /** `capacity` is a power of two. */
  constructor(private readonly capacity: number) {
    this.slots = new Int32Array(capacity * 4);
    this.words = new Int32Array(capacity * usualEntryWords);
  }

  get isFull(): boolean {
    return this.values.length === this.capacity || this.used + 2 * maxEntryWords > this.words.length;
  }

  find(view: DataView, start: number, end: number): Kept | undefined {
    const { slots, words } = this;
    const length = end - start;
    this.freeSlot = -1;
    if (length > maxKeyBytes) return undefined;
    // The key is laid out as the next entry, where `keep` will want it.
    const first = this.used + 2;
    let last = first;
    let hash = length;
    for (let at = start; at < end - 4; at = (at + 4) | 0) {
      const word = view.getInt32(at, true);
      words[last++] = word;
      hash = Math.imul(hash ^ word, 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    let tail = 0;
    if (length >= 4) tail = view.getInt32(end - 4, true);
    else for (let at = start; at < end; at++) tail = (tail << 8) | view.getUint8(at);
    words[last] = tail;
    words[first - 1] = length;
    hash = Math.imul(hash ^ tail ^ (tail >>> 16), 0x9e3779b1) >>> 15;

    for (let probe = 0; probe < maxProbes; probe++) {
      const slot = (hash + probe) & (slots.length - 1);
      const entry = slots[slot];
      if (entry === 0) {
        this.freeSlot = slot;
        return undefined;
      }
      const shift = entry + 2 - first;
      let at = first - 1;
      while (at <= last && words[at] === words[at + shift]) at++;
      if (at > last) return this.values[words[entry]];
    }
    return undefined;
  }

  /** Keeps a value for the key that `find` has just missed. */
  keep(value: Kept): void {
    if (this.isFull) this.clear();
    if (this.freeSlot < 0) return;
    const { words, used } = this;
    this.slots[this.freeSlot] = used;
    words[used] = this.values.push(value) - 1;
    this.used = used + 2 + Math.max(1, (words[used + 1] + 3) >> 2);
    this.freeSlot = -1;
  }

  private clear(): void {
    this.slots.fill(0);
    this.values = [];
    this.used = 1;
    this.freeSlot = -1;
  }
}

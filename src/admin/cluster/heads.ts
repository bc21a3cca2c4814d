/** The next items of several ordered sequences, for merging them. */
export class Heads<Head> {
  /** Sorted so that the least item is last. */
  private readonly heads: Head[] = [];

  constructor(private readonly isBefore: (left: Head, right: Head) => boolean) {}

  add(head: Head): void {
    let low = 0;
    for (let high = this.heads.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.isBefore(head, this.heads[middle])) low = middle + 1;
      else high = middle;
    }
    this.heads.splice(low, 0, head);
  }

  takeLeast(): Head | undefined {
    return this.heads.pop();
  }
}

/** In a flat list of entries of `width` numbers, sorted by their first: the index of the first not below `value`. */
export function placeOf(entries: readonly number[], width: number, value: number): number {
  let low = 0;
  let high = entries.length / width;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (entries[middle * width] < value) low = middle + 1;
    else high = middle;
  }
  return low * width;
}

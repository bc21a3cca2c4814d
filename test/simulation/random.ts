/** Mulberry32: the same seed gives the same run. */
export function seeded(seed) {
  let state = seed * 2654435761;
  const fraction = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (bound) => Math.floor(fraction() * bound);
  return { below, chance: (odds) => fraction() < odds, pick: (items) => items[below(items.length)] };
}

import type { Value } from '../../../src/values/value.ts';
import type { Aggregator, Cell } from './aggregator.ts';
import { placeOf } from './sorted.ts';

/** Value, count, value, count … in rising order of value. */
type Histogram = number[];

const exactBits = 52;
const maxExactValues = 128;
/** A bucket is then at most 1/64 of its values wide, so its middle is within 0.8% of each. */
const sketchBits = 6;
/** Filled only by values spread densely over 38 powers of ten, or 19 on each side of zero. Then buckets widen. */
const maxBuckets = 8192;

const scratch = new DataView(new ArrayBuffer(8));

/** The middle of the doubles that share their sign, exponent and first `bits` of fraction with `value`. */
function bucketOf(value: number, bits: number): number {
  if (value === 0) return 0;
  if (bits === exactBits) return value;
  scratch.setFloat64(0, value);
  const half = 1 << (19 - bits);
  scratch.setInt32(0, (scratch.getInt32(0) & -half) | half);
  scratch.setInt32(4, 0);
  return scratch.getFloat64(0);
}

function combine(a: Histogram, b: Histogram, bits: number): Histogram {
  const combined: Histogram = [];
  for (let inA = 0, inB = 0; inA < a.length || inB < b.length; ) {
    const takeA = inB === b.length || (inA < a.length && a[inA] <= b[inB]);
    const bucket = bucketOf(takeA ? a[inA++] : b[inB++], bits);
    const count = takeA ? a[inA++] : b[inB++];
    if (combined.at(-2) === bucket) combined[combined.length - 1] += count;
    else combined.push(bucket, count);
  }
  return combined;
}

/** Stores `histogram` with the finest buckets that fit, which depend on the values alone and not on their order. */
function store(cells: Cell[], at: number, histogram: Histogram, bits: number): void {
  while (histogram.length > 2 * (bits === exactBits ? maxExactValues : maxBuckets)) {
    bits = Math.min(bits - 1, sketchBits);
    histogram = combine(histogram, [], bits);
  }
  cells[at] = histogram;
  cells[at + 1] = bits;
}

function widenRange(cells: Cell[], at: number, least: number, greatest: number): void {
  if (least < (cells[at + 2] as number)) cells[at + 2] = least;
  if (greatest > (cells[at + 3] as number)) cells[at + 3] = greatest;
}

function valueAtRank(histogram: Histogram, rank: number): number {
  let index = 0;
  for (let seen = histogram[1]; seen <= rank; seen += histogram[index + 1]) index += 2;
  return histogram[index];
}

/**
 * Interpolates between the two nearest ranks, as Spark's `percentile` does, in a histogram of relative-width buckets.
 * Cells: the histogram, the bits of fraction that its values keep, the least value, the greatest.
 */
export function percentile(fraction: number, divisor: number): Aggregator {
  return {
    empty: [null, exactBits, Infinity, -Infinity],
    add(cells: Cell[], at: number, first: Value): void {
      if (first === null) return;
      const value = Number(first);
      widenRange(cells, at, value, value);
      const histogram = (cells[at] ?? []) as Histogram;
      const bits = cells[at + 1] as number;
      const bucket = bucketOf(value, bits);
      const place = placeOf(histogram, 2, bucket);
      if (histogram[place] === bucket) {
        histogram[place + 1]++;
      } else {
        histogram.splice(place, 0, bucket, 1);
        store(cells, at, histogram, bits);
      }
    },
    merge(cells: Cell[], at: number, from: readonly Cell[], fromAt: number): void {
      if (from[fromAt] === null) return;
      widenRange(cells, at, from[fromAt + 2] as number, from[fromAt + 3] as number);
      const bits = Math.min(cells[at + 1] as number, from[fromAt + 1] as number);
      store(cells, at, combine((cells[at] ?? []) as Histogram, from[fromAt] as Histogram, bits), bits);
    },
    result(cells: readonly Cell[], at: number): Value {
      const histogram = cells[at] as Histogram | null;
      if (histogram === null) return null;
      const least = cells[at + 2] as number;
      const greatest = cells[at + 3] as number;
      let lastRank = -1;
      for (let index = 1; index < histogram.length; index += 2) lastRank += histogram[index];
      const estimate = (rank: number): number => {
        if (rank === 0) return least;
        return rank === lastRank ? greatest : Math.min(greatest, Math.max(least, valueAtRank(histogram, rank)));
      };
      const rank = lastRank * fraction;
      const below = estimate(Math.floor(rank));
      const above = estimate(Math.ceil(rank));
      const between = below === above ? below : (Math.ceil(rank) - rank) * below + (rank - Math.floor(rank)) * above;
      return between / divisor;
    },
  };
}

import type { Value } from '../../../src/values/value.ts';
import type { Aggregator, Cell } from './aggregator.ts';
import { placeOf } from './sorted.ts';
import { hashValue } from './value-hash.ts';

/** Chosen by the first 12 bits of a hash. The standard error is 1.04 / √4096, or 1.6%. */
const registerCount = 4096;
const tailBits = 30;
const registerBits = 5;
const registerMask = 2 ** registerBits - 1;
const registersPerWord = 6;
const maxHashes = 256;

function readRegister(words: readonly number[], register: number): number {
  return (words[(register / registersPerWord) | 0] >> ((register % registersPerWord) * registerBits)) & registerMask;
}

function raiseRegister(words: number[], register: number, rank: number): void {
  const rise = rank - readRegister(words, register);
  if (rise > 0) words[(register / registersPerWord) | 0] += rise << ((register % registersPerWord) * registerBits);
}

function addToRegisters(words: number[], hash: number): void {
  const register = Math.floor(hash / 2 ** tailBits);
  raiseRegister(words, register, Math.clz32(hash - register * 2 ** tailBits) - (32 - tailBits) + 1);
}

/** Moves the list of hashes, if there still is one, into registers. */
function registersOf(cells: Cell[], at: number): number[] {
  if (cells[at + 1] === null) {
    const words = new Array<number>(Math.ceil(registerCount / registersPerWord)).fill(0);
    for (const hash of (cells[at] ?? []) as number[]) addToRegisters(words, hash);
    cells[at] = null;
    cells[at + 1] = words;
  }
  return cells[at + 1] as number[];
}

function addHash(cells: Cell[], at: number, hash: number): void {
  if (cells[at + 1] !== null) {
    addToRegisters(cells[at + 1] as number[], hash);
    return;
  }
  cells[at] ??= [];
  const hashes = cells[at] as number[];
  const place = placeOf(hashes, 1, hash);
  if (hashes[place] !== hash) hashes.splice(place, 0, hash);
  if (hashes.length > maxHashes) registersOf(cells, at);
}

/** Ertl's estimator, which weighs empty registers by a series and so needs no table of biases. */
function estimate(words: readonly number[]): number {
  let empty = 0;
  let sum = 0;
  for (let register = 0; register < registerCount; register++) {
    const rank = readRegister(words, register);
    if (rank === 0) empty++;
    else sum += 1 / ((1 << rank) >>> 0);
  }
  sum += empty;
  for (let share = (empty / registerCount) ** 2, weight = 1; share > 1e-18 && share < 1; share *= share, weight *= 2) {
    sum += registerCount * share * weight;
  }
  return Math.round(registerCount ** 2 / (2 * Math.LN2 * sum));
}

/** HyperLogLog. Cells: the sorted hashes while they are few, and after that the registers, packed into words. */
export const approximateDistinct: Aggregator = {
  empty: [null, null],
  add(cells: Cell[], at: number, first: Value): void {
    if (first !== null) addHash(cells, at, hashValue(first));
  },
  merge(cells: Cell[], at: number, from: readonly (number[] | null)[], fromAt: number): void {
    for (const hash of from[fromAt] ?? []) addHash(cells, at, hash);
    const theirs = from[fromAt + 1];
    if (theirs === null) return;
    const ours = registersOf(cells, at);
    for (let register = 0; register < registerCount; register++) {
      raiseRegister(ours, register, readRegister(theirs, register));
    }
  },
  result(cells: readonly (number[] | null)[], at: number): Value {
    const words = cells[at + 1];
    return words === null ? (cells[at]?.length ?? 0) : Math.max(maxHashes + 1, estimate(words));
  },
};

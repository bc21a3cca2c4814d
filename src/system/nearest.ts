import { distance } from 'fastest-levenshtein';

const shortWord = 4;

const lettersOf = (word: string): string => [...word].sort().join('');

/** The candidate that `word` is most likely a misspelling of, if any is close. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const [written, known] = [word.toLowerCase(), candidate.toLowerCase()];
    const found = distance(written, known);
    // Two changes turn a short word into any other, unless they only move a letter or lengthen it.
    if (
      found > 1 &&
      word.length <= shortWord &&
      lettersOf(written) !== lettersOf(known) &&
      !known.startsWith(written)
    ) {
      continue;
    }
    if (found < bestDistance && found < Math.max(word.length, candidate.length)) {
      best = candidate;
      bestDistance = found;
    }
  }
  return best;
}

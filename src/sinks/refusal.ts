import { jsonOf } from '../formats/output/json.ts';
import type { Type, Value } from '../values/value.ts';

const shownCharacters = 80;

/** A value as a refusal quotes it. */
export function shown(value: Value, type: Type): string {
  const text = jsonOf(value, type);
  return text.length > shownCharacters ? `${text.slice(0, shownCharacters).toWellFormed()}…` : text;
}

/**
 * Offers the items `from` to `to` together, and a part that is refused again in halves, until every item is taken or is
 * refused alone. `offer` gives the destination's reason, or undefined if it took them. Returns the reasons by index.
 */
export async function findRefused(
  from: number,
  to: number,
  offer: (from: number, to: number) => Promise<string | undefined>,
): Promise<[index: number, reason: string][]> {
  const reason = from < to ? await offer(from, to) : undefined;
  if (reason === undefined) return [];
  if (to - from === 1) return [[from, reason]];
  const middle = (from + to) >>> 1;
  return (await findRefused(from, middle, offer)).concat(await findRefused(middle, to, offer));
}

// The right answers, worked out plainly, and the check of a result against them.

export function* cycled(rows, count) {
  for (let index = 0; index < count; index++) yield rows[index % rows.length];
}

/** Count, min, max and mean of `value` by `key`. */
export function totalsOf(rows) {
  const totals = new Map();
  for (const { key, value } of rows) {
    let total = totals.get(key);
    if (!total) {
      total = { count: 0, known: 0, sum: 0, min: null, max: null, mean: null };
      totals.set(key, total);
    }
    total.count++;
    if (value === null) continue;
    total.known++;
    total.sum += value;
    total.min = Math.min(total.min ?? value, value);
    total.max = Math.max(total.max ?? value, value);
    total.mean = total.sum / total.known;
  }
  return totals;
}

/** Throws unless both maps hold the same rows. Only a mean may differ, by the rounding of sums in another order. */
export function checkResult(who, result, expected) {
  if (result.size !== expected.size) throw new Error(`${who} gave ${result.size} rows, not ${expected.size}`);
  for (const [key, want] of expected) {
    const got = result.get(key);
    const same = (name) => (got[name] ?? null) === (want[name] ?? null);
    const close = () => got.mean !== null && Math.abs(got.mean / want.mean - 1) < 1e-9;
    if (!(got && same('count') && same('min') && same('max') && (same('mean') || close()))) {
      throw new Error(`${who} gave ${JSON.stringify(got)} for ${key}, not ${JSON.stringify(want)}`);
    }
  }
}

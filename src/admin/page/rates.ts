const spanMs = 30_000;
const leastQuietMs = 2500;
const changesKept = 6;

/** Takes a count of records, and gives records a second; undefined until it has seen enough. */
export type RateMeter = (records: number) => number | undefined;

/** The rate is measured from one change of the count to another, since a trigger makes the count move in steps. */
export function createRateMeter(): RateMeter {
  let changes: { ms: number; records: number }[] = [];
  return (records) => {
    const ms = performance.now();
    if (records < (changes.at(-1)?.records ?? 0)) changes = [];
    if (records !== changes.at(-1)?.records) {
      const recent = changes.filter((change) => ms - change.ms < spanMs).slice(1 - changesKept);
      changes = [...(recent.length > 0 ? recent : changes.slice(-1)), { ms, records }];
    }
    const [first, last] = [changes[0], changes[changes.length - 1]];
    const stepMs = (last.ms - first.ms) / Math.max(1, changes.length - 1);
    if (ms - last.ms > Math.max(leastQuietMs, 2 * stepMs)) return 0;
    return first === last ? undefined : ((last.records - first.records) * 1000) / (last.ms - first.ms);
  };
}

import type { Engine } from '../engine/engine.ts';
import type { Log } from '../system/log.ts';
import { counted, spoken } from './progress.ts';

/** What one pipeline has done: since its state began, or in one run. */
export interface Totals {
  pipeline: string;
  records: number;
  skipped: number;
  rejects: Record<string, number>;
  /** Rows, over all its sinks. Null if it has none. */
  delivered: number | null;
  /** These two are as they stand now. */
  undelivered: number;
  unread: number;
}

export function totalsOf(engine: Engine): Totals[] {
  return Array.from(engine.pipelines, ([pipeline, running]) => {
    const { counts, sinks, lag } = running.status();
    const ofRows = sinks.filter(({ id }) => !id.startsWith('rejects:'));
    return {
      pipeline,
      records: counts.records,
      skipped: counts.skipped,
      rejects: { ...counts.rejects },
      delivered: ofRows.length === 0 ? null : sum(ofRows.map(({ deliveredRows }) => deliveredRows)),
      undelivered: sum(sinks.map(({ backlogRows }) => backlogRows)),
      unread: lag,
    };
  });
}

export function since(before: Totals[], now: Totals[]): Totals[] {
  // A rebuild counts afresh, and may reject less than the state that it replaces.
  const gain = (from = 0, to = 0): number => Math.max(0, to - from);
  return now.map((totals, index) => {
    const { records, skipped, rejects, delivered } = before[index];
    const reasons = Object.entries(totals.rejects).map(([reason, count]) => [reason, gain(rejects[reason], count)]);
    return {
      ...totals,
      records: gain(records, totals.records),
      skipped: gain(skipped, totals.skipped),
      rejects: Object.fromEntries(reasons.filter(([, count]) => count !== 0)),
      delivered: totals.delivered === null ? null : gain(delivered ?? 0, totals.delivered),
    };
  });
}

export type Ending = 'finished' | 'interrupted' | 'stopped';

/** A line for each pipeline, and one for the run. */
export function logSummary(log: Log, pipelines: Totals[], ending: Ending, elapsedMs: number): void {
  for (const { pipeline, records, skipped, rejects, delivered, undelivered, unread } of pipelines) {
    const rejected = sum(Object.values(rejects));
    const reasons = Object.entries(rejects).map(([reason, count]) => `${count.toLocaleString('en')} ${reason}`);
    const parts = [
      `read ${counted(records, 'record')}`,
      skipped > 0 && `skipped ${skipped.toLocaleString('en')}`,
      rejected > 0 ? `rejected ${rejected.toLocaleString('en')} (${reasons.join(', ')})` : 'rejected none',
      delivered !== null && `delivered ${counted(delivered, 'row')}`,
      unread > 0 && `left ${counted(unread, 'record')} unread`,
      undelivered > 0 && `kept ${counted(undelivered, 'row')} for the next run to deliver`,
    ];
    const line = `${pipeline}: ${parts.filter(Boolean).join(', ')}.`;
    if (rejected === 0) log.info(line);
    else if (rejected - (rejects.refused ?? 0) < records - skipped)
      log.info(`${line} To see why: weir rejects ${pipeline}`);
    else log.warn(`${line} No record could be used. To see why: weir rejects ${pipeline}`);
  }
  const time = elapsedMs < 10_000 ? `${(elapsedMs / 1000).toFixed(1)} s` : spoken(elapsedMs / 1000);
  if (ending === 'finished') log.info(`Finished in ${time}.`);
  else if (ending === 'interrupted') log.warn(`Interrupted after ${time}. The next run goes on from the last commit.`);
  else log.info(`Stopped after ${time}.`);
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

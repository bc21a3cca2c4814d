import type { RootDatabase } from 'lmdb';
import type { Log } from '../system/log.ts';

type Readers = Pick<RootDatabase, 'readerCheck' | 'readerList'>;

/** The snapshots that other processes hold. Those of processes that have died are let go first. */
export function otherReaders(database: Readers): { pid: number; commit: number }[] {
  database.readerCheck();
  const lines = [...database.readerList().matchAll(/^\s*(\d+) +\w+ +(\d+)$/gm)];
  return lines.map(([, pid, commit]) => ({ pid: +pid, commit: +commit })).filter(({ pid }) => pid !== process.pid);
}

const patienceCommits = 1000;

/**
 * LMDB reuses no page while a snapshot from before its release is held, so the file grows with each commit.
 * Call the result before each: it clears dead readers, and tells of a live one that stays for long.
 */
export function readerWatch(database: Readers, folder: string, log: Log): () => void {
  let ages = new Map<string, number>();
  return () => {
    const before = ages;
    ages = new Map();
    for (const { pid, commit } of otherReaders(database)) {
      const name = `${pid} ${commit}`;
      if (ages.has(name)) continue;
      ages.set(name, (before.get(name) ?? 0) + 1);
      if (ages.get(name) !== patienceCommits) continue;
      log.warn(
        `Process ${pid} has been reading ${folder} for ${patienceCommits} commits, and the state file grows until it ` +
          'ends. If it is suspended, resume or end it.',
      );
    }
  };
}

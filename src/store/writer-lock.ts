import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { Failure } from '../system/failure.ts';
import { otherReaders } from './readers.ts';

const lockedHere = new Set<string>();

/**
 * Node has no file locks, but LMDB ties its table of readers to locks that the system drops when a process dies. So
 * the writer is whoever holds a read transaction on a small database of its own: no stale lock outlives `kill -9`.
 */
export async function lockForWriting(folder: string): Promise<() => Promise<void>> {
  const path = join(realpathSync(folder), 'writer');
  const refusal = (pid: number | string): Failure =>
    new Failure(
      `Another weir (process ${pid}) is using ${folder}. Stop it first, or give this one its own folder with --state.`,
    );
  if (lockedHere.has(path)) throw refusal(process.pid);
  const options = { path, noSubdir: true, overlappingSync: false };
  const gate = open(options);
  const holder = open({ ...options, readOnly: true });
  const close = async (): Promise<void> => {
    await holder.close();
    await gate.close();
  };
  // The write transaction makes looking and taking one step.
  const taken = gate.transactionSync(() => {
    const [rival] = otherReaders(gate);
    return rival ? String(rival.pid) : { held: holder.useReadTransaction() };
  });
  if (typeof taken === 'string') {
    await close();
    throw refusal(taken);
  }
  lockedHere.add(path);
  return async () => {
    lockedHere.delete(path);
    taken.held.done();
    await close();
  };
}

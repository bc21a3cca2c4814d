import type { Transactor, Writer } from '../cluster-log.ts';
import type { TaskContext } from './task.ts';

/**
 * Takes a task's transactional id from its earlier owners. Its right to the id is checked afterwards: an edit fences
 * the tasks that it ends, and one that took its id back would write by the old topology.
 */
export async function fenceAsMember(
  { clusterLog, isSure, checkDue }: TaskContext,
  writer: Writer,
): Promise<Transactor> {
  const transactor = await clusterLog.transactor(writer);
  await checkDue?.();
  if (!isSure()) throw new Error('this instance is not sure that it is still in the cluster');
  return transactor;
}

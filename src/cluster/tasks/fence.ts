import type { Transactor, Writer } from '../cluster-log.ts';
import type { TaskContext } from './task.ts';

/**
 * Takes a task's transactional id from its earlier owners. A reset waits for the group to drop this instance and then
 * fences it. If that may have happened already, this came after it, and would write old state into the new topics.
 */
export async function fenceAsMember({ clusterLog, isSure }: TaskContext, writer: Writer): Promise<Transactor> {
  const transactor = await clusterLog.transactor(writer);
  if (!isSure()) throw new Error('this instance is not sure that it is still in the cluster');
  return transactor;
}

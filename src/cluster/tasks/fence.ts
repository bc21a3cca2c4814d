import type { Transactor, Writer } from '../cluster-log.ts';
import type { TaskContext } from './task.ts';

/**
 * Takes a task's transactional id from its earlier owners. Membership is checked afterwards: a reset fences the tasks
 * of dropped instances, and one that took its id back would write old state into the new topics.
 */
export async function fenceAsMember({ clusterLog, isSure }: TaskContext, writer: Writer): Promise<Transactor> {
  const transactor = await clusterLog.transactor(writer);
  if (!isSure()) throw new Error('this instance is not sure that it is still in the cluster');
  return transactor;
}

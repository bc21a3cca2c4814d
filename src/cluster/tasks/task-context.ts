import { prefixed } from '../../system/log.ts';
import { namesOf } from '../names.ts';
import { ControlTopic } from './control-topic.ts';
import type { TaskContext } from './task.ts';

/** What the contexts of one stay in the group have in common. */
export type SessionContext = Omit<TaskContext, 'plan' | 'entry' | 'names' | 'controlTopic' | 'peer'>;

/** `closing` ends the reading of the control topic. */
export function taskContextOf(
  session: SessionContext,
  own: Pick<TaskContext, 'plan' | 'entry' | 'peer'> & Partial<SessionContext>,
  closing: AbortSignal,
): TaskContext {
  const names = namesOf(session.name, own.entry);
  const log = prefixed(session.log, own.plan.name);
  const controlTopic = new ControlTopic(names.topics.board.name, { ...session, log }, closing);
  return { ...session, ...own, names, controlTopic };
}

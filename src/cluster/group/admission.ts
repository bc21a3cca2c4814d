import { randomUUID } from 'node:crypto';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { Notifier } from '../../system/notifier.ts';
import type { Candidate, Membership } from '../cluster-log.ts';
import { groupOf } from '../names.ts';
import type { ClusterContext } from '../options.ts';

const retryMs = 500;
/** How long after a dead member's session timeout the group is sure to have rebalanced without it. */
export const sessionMarginMs = 3000;

/**
 * Joins the group and waits for the first assignment. Returns undefined if `signal` aborts first. Members with another
 * protocol may be dead, so it retries for one session timeout before it fails with `refusal`.
 */
export async function joinGroup(
  { clusterLog, name, sessionMs, clock, log }: ClusterContext,
  candidate: Omit<Candidate, 'group' | 'sessionMs'>,
  { refusal, patienceMs, signal }: { refusal: string; patienceMs: number; signal: AbortSignal },
): Promise<Membership | undefined> {
  const group = groupOf(name);
  const notifier = new Notifier(clock);
  for (let refusedAtMs: number | undefined; !signal.aborted; await sleep(clock, retryMs, signal)) {
    let isIn = false;
    const assigned = (assignment: Buffer): void => {
      candidate.assigned(assignment);
      isIn = true;
      notifier.notify();
    };
    const membership = clusterLog.join({ ...candidate, group, sessionMs, assigned });
    const waiting = new AbortController();
    const outcome = await Promise.race([
      membership.ended,
      notifier.wait(patienceMs, AbortSignal.any([signal, waiting.signal])),
    ]).finally(async () => {
      waiting.abort();
      if (!isIn) await membership.leave();
    });
    if (isIn) return membership;
    if (!outcome && !signal.aborted)
      throw new Failure(`Gave up joining group ${group} after ${patienceMs / 1000} s. Check kafka.brokers.`);
    if (outcome !== 'refused') continue;
    if (refusedAtMs === undefined)
      log.info(`group ${group} has other members; waiting one session, in case they have ended`);
    refusedAtMs ??= clock.now();
    if (clock.now() - refusedAtMs > sessionMs + sessionMarginMs) throw new Failure(refusal);
  }
  return undefined;
}

const alonePatienceMs = 30_000;

/** Does `work` while no instance can be in the group. Undefined if `signal` aborts before it has begun. */
export async function withGroupAlone<Result>(
  context: ClusterContext,
  { refusal, signal }: { refusal: string; signal: AbortSignal },
  work: (membership: Membership) => Promise<Result>,
): Promise<Result | undefined> {
  const nothing = (): Buffer => Buffer.alloc(1);
  const candidate = { protocol: `weir-alone-${randomUUID()}`, describe: nothing, assign: nothing, assigned() {} };
  const patienceMs = alonePatienceMs + context.sessionMs;
  const membership = await joinGroup(context, candidate, { refusal, patienceMs, signal });
  return membership && work(membership).finally(() => membership.leave());
}

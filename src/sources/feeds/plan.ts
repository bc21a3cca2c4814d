import type { RecordFormat } from '../../formats/records.ts';
import type { Feeding } from '../../plan/source.ts';
import type { SourceContext, SourcePlan } from '../../plan/source-kind.ts';

/** All that a running feed has to work with. */
export type Running = Feeding & Pick<SourceContext, 'clock' | 'log' | 'countFailure'>;

export function feedPlan(
  kind: string,
  address: string,
  format: RecordFormat,
  feed: (running: Running) => Promise<void>,
): SourcePlan {
  return {
    kind,
    label: `${kind} ${address}`,
    // Positions refer to the log of what was stored, which a new address or key does not change.
    identity: kind,
    format,
    open: (context) =>
      context.spool((feeding) =>
        feed({ ...feeding, clock: context.clock, log: context.log, countFailure: () => context.countFailure() }),
      ),
  };
}

import type { Pipeline } from '../../plan/plan.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { Phase } from './running-pipeline.ts';

export interface Neighbour {
  readonly plan: Pipeline;
  readonly phase: Phase;
  /** The time up to which it has read its input and written its topics. */
  passedOnMs(): number;
}

export const hasEnded = ({ phase }: Pick<Neighbour, 'phase'>): boolean => phase === 'stopped' || phase === 'failed';

/** The pipelines, however far up, that write what one reads. Its own source cannot tell what they still hold. */
export class Upstream {
  private readonly writers: Neighbour[];

  /** `changed` rings when a phase changes. */
  constructor(
    plan: Pipeline,
    all: ReadonlyMap<string, Neighbour>,
    private readonly changed: Notifier,
  ) {
    const names = new Set(plan.upstream);
    for (const name of names) for (const further of all.get(name)?.plan.upstream ?? []) names.add(further);
    this.writers = [...all.values()].filter((each) => names.has(each.plan.name));
  }

  async ended(stop: AbortSignal): Promise<void> {
    while (!stop.aborted && !this.writers.every(hasEnded)) await this.changed.wait(Infinity, stop);
  }

  unfinished(): string[] {
    return this.writers.filter(({ phase }) => phase !== 'stopped').map(({ plan }) => plan.name);
  }

  passedOnMs(): number {
    return Math.min(...this.writers.map((writer) => (writer.phase === 'stopped' ? Infinity : writer.passedOnMs())));
  }
}

import { edgeAncestorsOf, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { Source } from '../../plan/source.ts';
import { Failure } from '../../system/failure.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { EdgeFeed } from '../run/edge-source.ts';
import type { Phase } from './running-pipeline.ts';

export interface Neighbour extends EdgeFeed {
  readonly plan: Pipeline;
  readonly phase: Phase;
  /** Whether its state is in line with the topology, it has read its upstream's history, and its own edge is open. */
  readonly isRestored: boolean;
  /** The time up to which it has read its input and written its topics. */
  passedOnMs(): number;
}

export const hasEnded = ({ phase }: Pick<Neighbour, 'phase'>): boolean => phase === 'stopped' || phase === 'failed';

/** The other pipelines of this process, as one of them depends on them. */
export class Neighbours {
  /** `all` is whole before any pipeline starts. `changed` is notified when one of them changes its phase. */
  constructor(
    private readonly plan: Pipeline,
    private readonly all: ReadonlyMap<string, Neighbour>,
    private readonly changed: Notifier,
    /** In one run nothing waits for a pipeline that has failed, since no one will resume it. */
    private readonly once: boolean,
  ) {}

  named(name: string): Neighbour {
    return this.all.get(name) as Neighbour;
  }

  /** In one run, a topic or a file is all there only when those that write it have ended. */
  afterWriters(source: Source): Source {
    const writers = this.above(this.plan.writers);
    const { changed } = this;
    return {
      async *read(reading) {
        while (!reading.signal.aborted && !writers.every(hasEnded)) await changed.wait(Infinity, reading.signal);
        if (!reading.signal.aborted) yield* source.read(reading);
      },
      whyNoReplay: (position) => source.whyNoReplay(position),
      committed: (offsets) => source.committed?.(offsets),
    };
  }

  upstreamRestored(stop: AbortSignal, waiting: (sentence: string | null) => void): Promise<void> {
    const ancestors = [...edgeAncestorsOf(this.plan)].flatMap(({ name }) => this.all.get(name) ?? []);
    return this.restored(ancestors, stop, waiting);
  }

  /** A reader takes its history from the pipelines above it as they stand, so they must not move on before it has. */
  readersRestored(stop: AbortSignal, waiting: (sentence: string | null) => void): Promise<void> {
    this.changed.notify();
    const readers = [...this.all.values()].filter(({ plan }) => edgeAncestorsOf(plan).has(this.plan));
    return this.restored(readers, stop, waiting);
  }

  /** For a pipeline whose edge is full. Throws if no room will ever be made. */
  checkReaders(): void {
    const reads = ({ plan }: Neighbour): boolean => inputsOf(plan).some(({ edge }) => edge?.from === this.plan);
    const failed = this.once && [...this.all.values()].find((each) => each.phase === 'failed' && reads(each));
    if (failed) throw new Failure(`It cannot go on until ${failed.plan.name}, which has failed, reads its rows.`);
  }

  /** The nearest pipeline upstream that is paused or has failed. */
  halted(): { name: string; phase: Phase } | undefined {
    const found = this.above(this.plan.upstream).find(({ phase }) => phase === 'paused' || phase === 'failed');
    return found && { name: found.plan.name, phase: found.phase };
  }

  unfinished(): string[] {
    return this.above(this.plan.upstream)
      .filter(({ phase }) => phase !== 'stopped')
      .map(({ plan }) => plan.name);
  }

  /** How far the pipelines that write its source have passed their input on; Infinity if none is left to. */
  passedOnMs(): number {
    const writers = this.above(this.plan.writers);
    return Math.min(...writers.map((writer) => (writer.phase === 'stopped' ? Infinity : writer.passedOnMs())));
  }

  private async restored(
    others: Neighbour[],
    stop: AbortSignal,
    waiting: (sentence: string | null) => void,
  ): Promise<void> {
    for (const other of others) {
      const { name } = other.plan;
      while (!stop.aborted && !other.isRestored) {
        if (this.once && other.phase === 'failed') throw new Failure(`It cannot start, since ${name} has failed.`);
        waiting(`It starts when ${name} has caught up with the topology.`);
        await this.changed.wait(Infinity, stop);
      }
    }
    waiting(null);
  }

  /** These pipelines and all that are upstream of them. */
  private above(nearest: readonly string[]): Neighbour[] {
    const names = new Set(nearest);
    for (const name of names) for (const further of this.all.get(name)?.plan.upstream ?? []) names.add(further);
    return [...names].flatMap((name) => this.all.get(name) ?? []);
  }
}

import type { Build } from '../engine/build.ts';
import type { Delta } from '../engine/delta.ts';
import type { Inlet } from '../engine/inlet.ts';
import type { PartitionRecord } from '../engine/ledger.ts';
import { Progress } from '../engine/progress.ts';
import type { Chunk } from '../sources/source.ts';
import { unpack } from '../store/packing.ts';
import { Breath } from '../system/breath.ts';
import type { Value } from '../values/value.ts';
import type { Bundle, Standing } from './letters.ts';
import type { Opened } from './mailbox.ts';

/** Letters that only tell the time cause no commit, until they take up this many offsets and should be trimmed. */
const maxIdleOffsets = 1000;

/** A shard goes by what the fold tasks promise, so that all shards close the same windows, and nothing late arrives. */
class PromisedProgress extends Progress {
  override eventTimeMs(): number {
    return this.least('reachedMs');
  }

  override watermarkMs(): number {
    return this.least('watermarkMs');
  }

  private least(time: 'reachedMs' | 'watermarkMs'): number {
    const times = (this.partitions as Partial<Standing>[]).map((standing) => standing[time] ?? -Infinity);
    return times.length === 0 ? -Infinity : Math.min(...times);
  }
}

/** The inlet of a shard: it adds up the letters of a `Mailbox`. */
export class LetterInlet implements Inlet {
  readonly progress: Progress;
  readonly busyThreads = 0;
  /** Every fold task writes to every shard, and a commit for each letter would swamp the brokers. */
  readonly restMs = 200;
  private readonly breath: Breath;
  private readonly notes = new Map<string, Value>();
  private firstOffset: number | undefined;

  constructor({ plan, clock }: Build, committed: readonly PartitionRecord[]) {
    this.progress = new PromisedProgress(committed, plan.time, clock.now());
    this.breath = new Breath(clock);
  }

  async add(delta: Delta, chunk: Chunk): Promise<undefined> {
    const { letter, bytes, offset, notes } = chunk as Opened;
    const { bundles, rest } = letter;
    const { end: _end, partitions: _partitions, ...standing } = letter.standing;
    for (const packed of bundles) {
      for (const [key, message] of unpack<Bundle>(packed)) {
        delta.post?.addPlain(delta.messageFor(key, 0), message);
        if (this.breath.due()) await this.breath.take();
      }
    }
    if (rest) {
      for (const row of rest.rows) delta.rows.push(row);
      for (const reject of rest.rejects) delta.rejects.push(reject);
      for (const count of ['records', 'skipped', 'lost'] as const) delta[count] += rest[count];
    }
    delta.bytes += bytes;
    const partition = this.progress.partitionOf(chunk);
    this.firstOffset ??= offset;
    delta.moved ||=
      bundles.length > 0 || partition.offset !== standing.offset || offset - this.firstOffset >= maxIdleOffsets;
    Object.assign(partition, standing);
    for (const [name, note] of notes) this.notes.set(name, note);
  }

  async complete(delta: Delta): Promise<void> {
    for (const [name, note] of this.notes) delta.notes.set(name, note);
    this.notes.clear();
    this.firstOffset = undefined;
  }

  async begin(): Promise<void> {}

  takeWarnings(): string[] {
    return [];
  }

  async close(): Promise<void> {}
}

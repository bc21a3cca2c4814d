import type { History } from './schemas.ts';

export const maxHistoryPoints = 600;

/** What a pipeline's status says at one moment. */
export interface Sample {
  records: number;
  lag: number;
}

interface Bucket {
  endMs: number;
  /** Records committed during `countedMs` of the bucket: the part for which both ends were sampled. */
  records: number;
  countedMs: number;
  lag: number | null;
  commits: number;
  commitMs: number;
  samples: number;
}

/** A pipeline's rate, lag and commit time since the process began. When it is full, its buckets are merged in pairs. */
export class PipelineHistory {
  private buckets: Bucket[] = [];
  private samplesPerBucket = 1;
  private previous: { atMs: number; sample: Sample | null } | undefined;
  private commits = 0;
  private commitMs = 0;

  constructor(
    private readonly sampleEveryMs: number,
    /** A trigger makes the count move in steps, so a rate is taken over at least this long. */
    private readonly triggerMs: number,
  ) {}

  committed(durationMs: number): void {
    this.commits++;
    this.commitMs += durationMs;
  }

  /** `sample` is null while the figures are partial, as when a shard moves. */
  add(atMs: number, sample: Sample | null): void {
    const { previous, commits, commitMs } = this;
    this.previous = { atMs, sample };
    if (!previous) return;
    // A count falls when a rebuild replaces the state.
    const growth = sample && previous.sample ? sample.records - previous.sample.records : -1;
    const bucket: Bucket = {
      endMs: atMs,
      records: Math.max(0, growth),
      countedMs: growth < 0 ? 0 : atMs - previous.atMs,
      lag: sample?.lag ?? null,
      commits,
      commitMs,
      samples: 1,
    };
    this.commits = 0;
    this.commitMs = 0;
    if (this.buckets.length === maxHistoryPoints && this.lastIsFull()) this.halve();
    this.buckets.push(this.lastIsFull() ? bucket : merge(this.buckets.pop() as Bucket, bucket));
  }

  describe(): History {
    const stepMs = this.sampleEveryMs * this.samplesPerBucket;
    const width = Math.max(1, Math.round(this.triggerMs / stepMs));
    const points = this.buckets.map((bucket, index) => {
      const { records, countedMs } = this.buckets.slice(Math.max(0, index + 1 - width), index + 1).reduce(merge);
      return {
        time: new Date(bucket.endMs).toISOString(),
        rate: bucket.countedMs > 0 ? (records * 1000) / countedMs : null,
        lag: bucket.lag,
        commit_ms: bucket.commits > 0 ? bucket.commitMs / bucket.commits : null,
      };
    });
    return { step_seconds: stepMs / 1000, points };
  }

  private lastIsFull(): boolean {
    return (this.buckets.at(-1)?.samples ?? Infinity) >= this.samplesPerBucket;
  }

  private halve(): void {
    const { buckets } = this;
    this.buckets = buckets.flatMap((bucket, index) => (index % 2 === 0 ? merge(bucket, buckets[index + 1]) : []));
    this.samplesPerBucket *= 2;
  }
}

function merge(earlier: Bucket, later: Bucket): Bucket {
  return {
    endMs: later.endMs,
    records: earlier.records + later.records,
    countedMs: earlier.countedMs + later.countedMs,
    lag: earlier.lag === null ? later.lag : Math.max(earlier.lag, later.lag ?? 0),
    commits: earlier.commits + later.commits,
    commitMs: earlier.commitMs + later.commitMs,
    samples: earlier.samples + later.samples,
  };
}

import type { Clock } from '../../system/clock.ts';
import type { Log } from '../../system/log.ts';
import type { Committed } from '../commit/commit.ts';
import { describeReject } from '../state/rejects.ts';
import { LatestRows } from './latest-rows.ts';
import type { CommitNotice } from './running-pipeline.ts';

const maxWatchedRows = 10_000;
const rejectLogEveryMs = 10_000;

interface Watcher {
  listener(notice: CommitNotice): void;
  rows: boolean;
}

/** Tells watchers and the log about commits. */
export class Notices {
  readonly latest = new LatestRows();
  private readonly watchers = new Set<Watcher>();
  private unloggedRejects = 0;
  private latestReject = '';
  private loggedAtMs = -Infinity;

  constructor(
    private readonly pipeline: string,
    private readonly log: Log,
    private readonly clock: Clock,
  ) {}

  watch(watcher: Watcher): () => void {
    this.watchers.add(watcher);
    return () => void this.watchers.delete(watcher);
  }

  maxWatched(): number {
    return [...this.watchers].some(({ rows }) => rows) ? maxWatchedRows : 0;
  }

  committed({ batch, watched, latest, emitted, rejects }: Committed, durationMs: number): void {
    this.latest.add(latest, emitted, this.clock.now());
    for (const { listener, rows } of this.watchers) {
      listener({ batch, durationMs, rows: rows ? watched : [], omitted: rows ? emitted - watched.length : 0 });
    }
    if (rejects.length > 0) this.latestReject = describeReject(rejects[rejects.length - 1]);
    this.unloggedRejects += rejects.length;
    if (this.clock.now() - this.loggedAtMs >= rejectLogEveryMs) this.logRejects();
  }

  logRejects(): void {
    if (this.unloggedRejects === 0) return;
    const others = this.unloggedRejects > 1 ? `${this.unloggedRejects} records, last ` : '';
    this.log.warn(`rejected ${others}${this.latestReject} See "weir rejects ${this.pipeline}".`);
    this.unloggedRejects = 0;
    this.loggedAtMs = this.clock.now();
  }
}

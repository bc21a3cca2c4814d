import { ChainWorld } from '../simulation/chains/world.ts';

export const second = 1000;
export const minute = 60 * second;
export const hour = 60 * minute;
export const day = 24 * hour;
/** A midnight long before the world's clock. */
export const pastMs = Date.UTC(2024, 0, 1);

export const iso = (timeMs: number) => new Date(timeMs).toISOString();
export const sum = (rows, column: string) => rows.reduce((total, row) => total + row[column], 0);

export const events = { from: { topic: 'events' }, fields: { k: 'string', v: 'int', t: 'timestamp' } };
export const counting = { aggregate: { n: 'count(*)' } };

/** A world for a test that says just what is sent, and when. */
export class Scene extends ChainWorld {
  constructor(partitions = 1, seed = 1) {
    super(seed);
    this.topic('events', partitions);
  }

  /** `t` counts from `pastMs`. */
  event(k: string, t: number, v = 1, partition = 0) {
    this.send('events', partition, { k, v, t: pastMs + t });
  }

  /** What the pipeline's append sink has been given. */
  emitted(name: string) {
    return this.sinks.get(name).appended.rows;
  }

  /** What its table sink holds. */
  mirrored(name: string) {
    return [...this.sinks.get(name).table.rows.values()];
  }
}

import type { Actor, KeyedView } from '../../../actors/operator.ts';
import { part } from '../../store/layout.ts';
import { first, type Transaction, type View, within } from '../../store/store.ts';
import {
  afterPrefix,
  type Bytes,
  decodeKey,
  decodeNumber,
  encodeNumber,
  isShortened,
  numberBytes,
} from '../../values/key.ts';
import type { Row, Type, Value } from '../../values/value.ts';
import type { CompiledPipeline } from './compiled-pipeline.ts';

export interface LoadedActor extends Actor {
  /** For `ttl`: when it last had a message, and the earlier time under which it is listed. */
  seenMs: number | null;
  listedMs: number | null;
  /** As it is in the store, so that saving can tell what changed. */
  stored: Pick<LoadedActor, 'state' | 'wakeAtMs' | 'seenMs' | 'listedMs'> | null;
}

/** The key is there only if the address does not spell it. Nulls at the end are left off. */
type StoredActor = [
  state: Value,
  key?: Row | null,
  wakeAtMs?: number | null,
  seenMs?: number | null,
  listedMs?: number | null,
];

export function actorFrom(address: Bytes, value: unknown, keyTypes: readonly Type[], known?: Row): LoadedActor {
  const [state, key, wakeAtMs = null, seenMs = null, listedMs = null] = value as StoredActor;
  return {
    address,
    key: key ?? known ?? decodeKey(address, keyTypes),
    state,
    wakeAtMs,
    seenMs,
    listedMs,
    stored: { state, wakeAtMs, seenMs, listedMs },
  };
}

export function keyedViewOf(state: View, { keyTypes, mayPass }: CompiledPipeline): KeyedView {
  const keyOf = (address: Bytes): Row =>
    isShortened(address)
      ? actorFrom(address, state.get(part.actors + address), keyTypes).key
      : decodeKey(address, keyTypes);
  return { state, keyOf, mayPass };
}

export const cachedActors = 20_000;

/** Keeps the actors that were used last, in two halves: when the newer is full, the older is dropped whole. */
export class ActorCache {
  private newer = new Map<Bytes, LoadedActor>();
  private older = new Map<Bytes, LoadedActor>();

  get(address: Bytes): LoadedActor | undefined {
    return this.newer.get(address) ?? this.older.get(address);
  }

  set(actor: LoadedActor): void {
    if (this.newer.size >= cachedActors / 2) {
      this.older = this.newer;
      this.newer = new Map();
    }
    this.newer.set(actor.address, actor);
  }
}

type Schedule = typeof part.timers | typeof part.seen;

const scheduleKey = (schedule: Schedule, timeMs: number, address: Bytes): Bytes =>
  schedule + encodeNumber(timeMs) + address;

export function earliestMs(state: View, schedule: Schedule): number {
  const key = first(state.keys(schedule, afterPrefix(schedule)));
  return key === undefined ? Infinity : decodeNumber(key, 1);
}

export function latestMs(state: View, schedule: Schedule): number {
  const entry = first(within(state, schedule, 'reverse'));
  return entry ? decodeNumber(entry.key, 1) : -Infinity;
}

/** Loads and saves the actors of one commit. If that commit fails, its cache must be dropped. */
export class ActorStore {
  /** Actors made, less actors forgotten. */
  growth = 0;

  constructor(
    private readonly state: Transaction,
    private readonly keyTypes: readonly Type[],
    private readonly cache?: ActorCache,
  ) {}

  /** Every address has an actor; one that is not stored has no state. */
  load(address: Bytes, key?: Row): LoadedActor {
    const cached = this.cache?.get(address);
    if (cached) return cached;
    const value = this.state.get(part.actors + address);
    if (value !== undefined) return actorFrom(address, value, this.keyTypes, key);
    return { address, key: key ?? [], state: null, wakeAtMs: null, seenMs: null, listedMs: null, stored: null };
  }

  save(actor: LoadedActor): void {
    const { address, key, state, stored } = actor;
    if (state === null) actor.wakeAtMs = actor.seenMs = actor.listedMs = null;
    const { wakeAtMs, seenMs, listedMs } = actor;
    this.reschedule(part.timers, address, stored?.wakeAtMs ?? null, wakeAtMs);
    this.reschedule(part.seen, address, stored?.listedMs ?? null, listedMs);
    const hasSameTimes = stored?.wakeAtMs === wakeAtMs && stored.seenMs === seenMs && stored.listedMs === listedMs;
    if (state !== null && !(hasSameTimes && stored.state === state)) {
      const value: StoredActor = [state, isShortened(address) ? key : null, wakeAtMs, seenMs, listedMs];
      while (value[value.length - 1] === null) value.pop();
      this.state.put(part.actors + address, value);
    } else if (state === null && stored) {
      this.state.remove(part.actors + address);
    }
    this.growth += Number(state !== null) - Number(stored !== null);
    actor.stored = state === null ? null : { state, wakeAtMs, seenMs, listedMs };
    this.cache?.set(actor);
  }

  /** The stored actors in order, from this address on. */
  *from(address: Bytes): Iterable<LoadedActor> {
    for (const { key, value } of this.state.range(part.actors + address, afterPrefix(part.actors))) {
      yield this.cache?.get(key.slice(1)) ?? actorFrom(key.slice(1), value, this.keyTypes);
    }
  }

  /** The actors that are listed at or before `timeMs`, earliest first. */
  *due(schedule: Schedule, timeMs: number): Iterable<LoadedActor> {
    const end = afterPrefix(schedule + encodeNumber(timeMs));
    for (const key of this.state.keys(schedule, end)) yield this.load(key.slice(1 + numberBytes));
  }

  private reschedule(schedule: Schedule, address: Bytes, fromMs: number | null, toMs: number | null): void {
    if (fromMs === toMs) return;
    if (fromMs !== null) this.state.remove(scheduleKey(schedule, fromMs, address));
    if (toMs !== null) this.state.put(scheduleKey(schedule, toMs, address), null);
  }
}

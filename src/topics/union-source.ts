import type { Chunk, Reading, Source } from '../plan/source.ts';
import { type Clock, sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { Notifier } from '../system/notifier.ts';
import { pollUntil } from './ahead.ts';
import { emptySource, MemberReading } from './union-member.ts';
import { Numbering } from './union-numbering.ts';

const findEveryMs = 2000;

export interface Members {
  /** The names of the members, which are stored; or the way to find those that there are now. */
  names: readonly string[] | (() => Promise<string[]>);
  /** `isLate`: the member appeared after the first run had begun. */
  open(name: string, isLate: boolean): Source;
  /** Says what is waited for while there is no member. */
  none?: string;
  clock: Clock;
  log: Log;
}

/** One source over several. Each partition of each member is a partition of its own, with its own watermark. */
export function unionSource(members: Members): Source {
  const sources = new Map<string, Source>();
  const sourceOf = (name: string, isLate: boolean): Source => {
    const source = sources.get(name) ?? members.open(name, isLate);
    sources.set(name, source);
    return source;
  };
  // An embedded topic keeps its records for the readers that have been opened.
  if (typeof members.names !== 'function') for (const name of members.names) sourceOf(name, false);
  let numbering = new Numbering(new Map());
  return {
    read(reading) {
      numbering = new Numbering((typeof reading.until === 'object' ? reading.until : reading.from).notes);
      return new UnionReading(members, sourceOf, numbering, reading).chunks();
    },
    async whyNoReplay(position, needs) {
      const stored = new Numbering(position.notes);
      for (const name of stored.members) {
        const why = await sourceOf(name, stored.isLate(name)).whyNoReplay(stored.positionOf(name, position), needs);
        if (why !== null) return why;
      }
      return null;
    },
    committed(offsets) {
      for (const name of numbering.members) sources.get(name)?.committed?.(numbering.offsetsOf(name, offsets));
    },
    async close() {
      await Promise.all([...sources.values()].map((source) => source.close?.()));
    },
  };
}

class UnionReading {
  /** In the order of their turns. */
  private readonly readings = new Map<string, MemberReading>();
  private readonly changed: Notifier;
  private readonly ending = new AbortController();
  private readonly signal: AbortSignal;
  private readonly isReplay: boolean;
  /** How many partitions the notes of `reading.from` and of the chunks so far have numbered. */
  private told: number;
  /** The latest search's result, until it is acted on. */
  private found: string[] | undefined;
  private hasSearched = false;
  private searchTrouble: string | null = null;
  private fault: { error: unknown } | undefined;

  constructor(
    private readonly members: Members,
    private readonly sourceOf: (name: string, isLate: boolean) => Source,
    private readonly numbering: Numbering,
    private readonly reading: Reading,
  ) {
    this.changed = new Notifier(members.clock);
    this.signal = AbortSignal.any([reading.signal, this.ending.signal]);
    this.isReplay = typeof reading.until === 'object';
    this.told = new Numbering(reading.from.notes).size;
  }

  async *chunks(): AsyncGenerator<Chunk> {
    const { names } = this.members;
    if (this.isReplay) this.found = this.numbering.members.filter((name) => this.untilOf(name).offsets.size > 0);
    else if (typeof names === 'function') void this.search(names);
    else this.found = [...names];
    try {
      while (!this.signal.aborted) {
        if (this.found) await this.follow(this.found);
        const fault = this.anyFault;
        if (fault) throw fault.error;
        const turn = this.nextTurn();
        if (turn) {
          const [name, member] = turn;
          this.readings.delete(name);
          this.readings.set(name, member);
          const chunk = this.renumbered(name, member.take() as Chunk);
          if (chunk) yield chunk;
          member.askNext();
        } else if (!(await this.waitForTurn())) return;
      }
    } finally {
      this.ending.abort();
      await Promise.all(this.all.map((member) => member.stop()));
    }
  }

  private get all(): MemberReading[] {
    return [...this.readings.values()];
  }

  private get anyFault(): { error: unknown } | undefined {
    return this.fault ?? this.all.find(({ fault }) => fault)?.fault;
  }

  private nextTurn(): [string, MemberReading] | undefined {
    for (const [name, member] of this.readings) {
      const { chunk } = member;
      // A member with several partitions minds them itself. To hold its chunk back would hold back all of them.
      if (chunk && !(chunk.partitions === 1 && chunk.records.count > 0 && this.isAhead(name, 0))) return [name, member];
    }
    return undefined;
  }

  /** False once there is nothing left to wait for. */
  private async waitForTurn(): Promise<boolean> {
    if (this.found) return true;
    if (this.reading.until !== 'never' && this.hasSearched && this.all.every(({ hasEnded }) => hasEnded)) return false;
    if (!this.all.some(({ chunk }) => chunk)) await this.changed.wait(Infinity, this.signal);
    else
      await pollUntil(this.changed, () =>
        Boolean(this.signal.aborted || this.found || this.anyFault || this.nextTurn()),
      );
    return true;
  }

  /** A member that cannot be read at all would otherwise stop the others for as long. */
  private isAhead(name: string, partition: number): boolean {
    const number = this.numbering.of(name)[partition];
    if (number === undefined || number >= this.told || !this.reading.isAhead?.(number)) return false;
    return !this.all.some(({ hasStarted, waitingFor }) => !hasStarted && waitingFor !== null);
  }

  /** Starts and stops members so that those that are `present` are read. */
  private async follow(present: string[]): Promise<void> {
    const { numbering, readings, members } = this;
    const isLate = this.hasSearched || numbering.size > 0;
    this.found = undefined;
    this.hasSearched = true;
    const newcomers = present.filter((name) => numbering.of(name).length === 0).sort();
    for (const name of [...numbering.members, ...newcomers]) {
      const [before, isPresent] = [readings.get(name), present.includes(name)];
      if (before?.isPresent === isPresent) continue;
      await before?.stop();
      if (!isPresent && !this.isReplay) members.log.warn(`${name} is gone, with any records that had not been read`);
      const position = before?.position ?? numbering.positionOf(name, this.reading.from);
      const member = new MemberReading(position, isPresent, this.changed.notify);
      readings.set(name, member);
      const source = isPresent
        ? this.sourceOf(name, newcomers.includes(name) ? isLate : numbering.isLate(name))
        : emptySource(numbering.of(name).length, members.clock);
      member.start(source, this.readingOf(name));
    }
    this.say();
    // Numbers break ties between records, so they must not depend on which member answers first. And every member
    // must hold the watermark before any record is given.
    const isSettled = (name: string): boolean => {
      const member = readings.get(name);
      return !member || member.hasStarted || member.waitingFor !== null || member.fault !== undefined;
    };
    while (!this.signal.aborted && !newcomers.every(isSettled)) await this.changed.wait(Infinity, this.signal);
    for (const name of newcomers) numbering.extend(name, readings.get(name)?.chunk?.partitions ?? 1, isLate);
  }

  private readingOf(name: string): Omit<Reading, 'from'> {
    const { until, isAhead } = this.reading;
    return {
      until: typeof until === 'object' ? this.untilOf(name) : until,
      signal: this.signal,
      waiting: () => this.say(),
      grew: (partition, end) => {
        const number = this.numbering.of(name)[partition];
        if (number < this.told) this.reading.grew(number, end);
      },
      isAhead: isAhead && ((partition) => this.isAhead(name, partition)),
    };
  }

  private untilOf(name: string): Reading['from'] {
    const { until, from } = this.reading;
    return this.numbering.positionOf(name, typeof until === 'object' ? until : from);
  }

  /** Undefined for a partition that was added after the position that is replayed. */
  private renumbered(name: string, chunk: Chunk): Chunk | undefined {
    const { numbering } = this;
    if (!this.isReplay) numbering.extend(name, Math.max(chunk.partitions, chunk.partition + 1), false);
    const partition = numbering.of(name)[chunk.partition];
    if (partition === undefined) return undefined;
    const notes = new Map(numbering.notesFrom(this.told));
    this.told = numbering.size;
    for (const [noteName, note] of chunk.notes ?? []) notes.set(numbering.noteName(name, noteName), note);
    const records = { ...chunk.records, partition: chunk.records.partition ?? chunk.partition };
    return { ...chunk, records, partition, partitions: numbering.size, notes: notes.size > 0 ? notes : undefined };
  }

  private async search(find: () => Promise<string[]>): Promise<void> {
    const follows = this.reading.until === 'never';
    do {
      try {
        this.found = await find();
        this.searchTrouble = null;
      } catch (error) {
        this.searchTrouble = `Waiting, because ${messageOf(error)}.`;
        if (error instanceof Failure) this.fault = { error };
        else if (!follows) this.fault = { error: new Failure(`Gave up: ${messageOf(error)}. Check kafka.brokers.`) };
        this.say();
      }
      this.changed.notify();
      if (follows) await sleep(this.members.clock, findEveryMs, this.signal);
    } while (follows && !this.signal.aborted && !this.fault);
  }

  private say(): void {
    if (this.signal.aborted) return;
    const none = this.hasSearched && !this.all.some(({ isPresent }) => isPresent) ? this.members.none : undefined;
    this.reading.waiting(
      this.all.find(({ waitingFor }) => waitingFor)?.waitingFor ?? this.searchTrouble ?? none ?? null,
    );
  }
}

import type { Chunk, Reading, Source, SourcePosition } from '../../plan/source.ts';
import { readsTopic, type SourceContext } from '../../plan/source-kind.ts';
import type { TopicReading } from '../../plan/topics.ts';
import { leftOfWaitMs } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import { unionSource } from '../../topics/union-source.ts';
import type { Value } from '../../values/value.ts';
import { ControlTopic } from '../tasks/control-topic.ts';
import type { TaskContext } from '../tasks/task.ts';
import {
  type Numbering,
  numberingKey,
  numberPartitions,
  type Slot,
  sizeOf,
  slotOf,
  storedNumbering,
} from './numbering.ts';
import { numberingTopic } from './topics.ts';

type Start = TopicReading['start'];
type Narrowed = (partition: number, startOf: (written: Start) => Start) => SourceContext;

/** The note that says which partition the position is in. */
const slotNote = 'slot';
const textOf = ({ member, partition }: Slot): string => `partition ${partition} of ${member}`;
/** How often the first task makes sure that no partition is left without a number, as when too many topics match. */
const checkEveryMs = 10_000;

function throwIfFailure(error: unknown): void {
  if (error instanceof Failure) throw error;
}

/** The one partition of a list or a pattern that has this number. */
export function listedPartition(context: TaskContext, number: number, log: Log, narrowed: Narrowed): Source {
  const { plan, name, clock } = context;
  const topic = numberingTopic(name, plan.name).name;
  let member: MemberPartition | undefined;
  const memberAt = (slot: Slot): MemberPartition => {
    // What a partition or a topic holds when it appears came after the first run began.
    const startOf = (start: Start): Start =>
      slot.isLate && (slot.partition > 0 || start === 'latest') ? 'earliest' : start;
    member ??= new MemberPartition(context, number, slot, narrowed(slot.partition, startOf));
    return member;
  };
  return {
    async *read(reading) {
      const closing = new AbortController();
      const live = new ControlTopic(topic, { ...context, log }, AbortSignal.any([reading.signal, closing.signal]));
      try {
        const first = (await storedNumbering(context, plan)) ?? [];
        let checkedAtMs = -Infinity;
        const numbering = (): Numbering => live.get<Numbering>(numberingKey(plan.source)) ?? first;
        let slot = slotOf(first, number);
        if (!slot) {
          if (reading.until !== 'never') return;
          reading.waiting(`Waiting, because there are no ${plan.source.label}.`);
          slot = await live.until(() => slotOf(numbering(), number), Infinity, reading.signal);
          if (!slot) return;
          reading.waiting(null);
        }
        let noted = reading.from.notes.get(slotNote);
        if (noted !== undefined && noted !== textOf(slot)) {
          throw new Failure(
            `This task has read ${noted}, but topic ${topic} now gives it ${textOf(slot)}. Use "weir reset".`,
          );
        }
        for await (const chunk of memberAt(slot).read(reading)) {
          if (number === 0 && leftOfWaitMs(clock, checkedAtMs, checkEveryMs) <= 0) {
            await numberPartitions(context, plan).catch(throwIfFailure);
            checkedAtMs = clock.now();
          }
          const notes = noted ? chunk.notes : new Map([...(chunk.notes ?? []), [slotNote, textOf(slot)]]);
          noted = textOf(slot);
          yield { ...chunk, partitions: Math.max(sizeOf(first), sizeOf(numbering())), notes };
        }
      } finally {
        closing.abort();
      }
    },
    async whyNoReplay(position, needs) {
      const slot = slotOf((await storedNumbering(context, plan)) ?? [], number);
      if (!slot) return null;
      const own = memberAt(slot);
      return own.source.whyNoReplay(own.inward(position), needs);
    },
    committed: (offsets) => member?.source.committed?.(member.inward({ offsets, notes: new Map() }).offsets),
    close: async () => member?.source.close?.(),
  };
}

/** Translates between a partition's number in its own topic and its number in the list. */
class MemberPartition {
  readonly source: Source;
  /** What a union of one member would have noted, had it met its partitions up to this one. */
  private readonly unionNotes: [string, Value][] = [];

  constructor(
    { plan, clusterLog }: TaskContext,
    private readonly number: number,
    private readonly slot: Slot,
    context: SourceContext,
  ) {
    const { member } = slot;
    const sources = plan.source.listed ?? [plan.source];
    const bucket = sources.find(({ identity }) => identity === member);
    const reader = bucket ?? sources.find((source) => readsTopic(source, member));
    if (!reader) throw new Error(`${plan.source.label} does not include ${member}`);
    const open = (): Source => reader.openTopic?.(member, context) ?? reader.open(context);
    if (!reader.union?.matching) {
      this.source = open();
      return;
    }
    // A topic that a pattern found may be deleted, and a union knows to go on without it.
    const name = `topic ${member}`;
    const names = async (): Promise<string[]> => ((await clusterLog.describe(member)) ? [name] : []);
    this.source = unionSource({ ...context, names, open });
    for (let each = 0; each <= slot.partition; each++) this.unionNotes.push([`partition:${each}`, [name, each, false]]);
  }

  inward({ offsets, notes }: SourcePosition): SourcePosition {
    const offset = offsets.get(this.number);
    return {
      offsets: new Map(offset === undefined ? [] : [[this.slot.partition, offset]]),
      notes: new Map([...this.unionNotes, ...notes].filter(([name]) => name !== slotNote)),
    };
  }

  async *read(reading: Reading): AsyncGenerator<Chunk> {
    const { number, slot } = this;
    const { from, until, signal, waiting } = reading;
    const chunks = this.source.read({
      from: this.inward(from),
      until: typeof until === 'object' ? this.inward(until) : until,
      signal,
      waiting,
      grew: (partition, end) => partition === slot.partition && reading.grew(number, end),
    });
    for await (const chunk of chunks) {
      if (chunk.partition !== slot.partition) continue;
      yield { ...chunk, records: { ...chunk.records, partition: slot.partition }, partition: number };
    }
  }
}

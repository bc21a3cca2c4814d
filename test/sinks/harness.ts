import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import type { BatchWriter, OutboxBatch, Receipt, SinkChecking, SinkContext, SinkPlan } from '../../src/plan/sink.ts';
import type { Topics } from '../../src/plan/topics.ts';
import { sinkKinds } from '../../src/sinks/kinds.ts';
import { type Clock, systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import type { Column, Row, Type } from '../../src/values/value.ts';

export type Setting = Partial<Pick<SinkChecking, 'columns' | 'aggregated' | 'identity' | 'folder' | 'zone'>>;

export function columnsOf(types: Record<string, Type | Type['kind']>): Column[] {
  return Object.entries(types).map(([name, type]) => ({
    name,
    type: typeof type === 'string' ? ({ kind: type } as Type) : type,
  }));
}

export const counts = columnsOf({ key: 'string', count: 'int' });
export const wholeRecord = columnsOf({ record: 'record' });
/** A pipeline that counts by key. */
export const counting: Setting = { aggregated: true, identity: [0] };

export const everyType = columnsOf({
  text: 'string',
  big: 'int',
  real: 'double',
  price: { kind: 'decimal', precision: 10, scale: 2 },
  wide: { kind: 'decimal', precision: 38, scale: 3 },
  flag: 'boolean',
  at: 'timestamp',
  nested: 'json',
  words: { kind: 'list', of: { kind: 'string' } },
});
export const awkwardText = 'a\t"b"\n\\N \\. \'; drop table x; -- é 🌧';
export const everyTypeRows: Row[] = [
  [
    awkwardText,
    9007199254740993n,
    0.1 + 0.2,
    -1250,
    -12345678901234567890123456789012345678n,
    true,
    Date.UTC(2017, 11, 22, 10, 0, 0, 7),
    { n: 9007199254740993n },
    ['x', null],
  ],
  everyType.map(() => null),
];

export function freshName(): string {
  return `t${randomUUID().replaceAll('-', '').slice(0, 16)}`;
}

export function parcel(number: number, rows: Row[], more: Partial<OutboxBatch> = {}): OutboxBatch {
  return { number, batch: number, clear: false, removed: [], rows, ...more };
}

/** Checks one item under `to:`, whose first option names its kind. */
export function check(options: Record<string, unknown>, setting: Setting = {}) {
  const kind = sinkKinds.find(({ name }) => name === Object.keys(options)[0]);
  if (!kind) throw new Error('no such sink');
  const problems: string[] = [];
  const secrets: string[] = [];
  const plan = kind.plan(kind.options.parse(options), {
    columns: counts,
    aggregated: false,
    identity: null,
    folder: '/project',
    ...setting,
    problem: (path, message) => problems.push(`${path.join('.')}: ${message}`),
    secret: (text) => secrets.push(text),
  }) as SinkPlan | undefined;
  return { plan, problems, secrets };
}

/** Plays the engine's part for one sink. */
export class DrivenSink {
  readonly warnings: string[] = [];
  readonly reports: string[] = [];
  readonly context: SinkContext;
  printed = '';
  private plan!: SinkPlan;
  private columns!: readonly Column[];
  private writer: BatchWriter | undefined;

  constructor(
    private readonly options: Record<string, unknown>,
    setting: Setting = {},
    topics?: Topics,
  ) {
    this.context = {
      storeId: freshName(),
      pipeline: 'main',
      sinkId: 'sink',
      memo: null,
      remember: async (memo) => {
        this.context.memo = structuredClone(memo);
      },
      report: async (_, message) => void this.reports.push(message),
      topics: topics as Topics,
      print: async (text) => {
        this.printed += text;
      },
      signal: new AbortController().signal,
      clock: systemClock,
      log: { ...silentLog, warn: (message) => this.warnings.push(message) },
    };
    this.replan(setting);
    onTestFinished(() => this.close());
  }

  async edit(setting: Setting): Promise<void> {
    await this.close();
    this.replan(setting);
  }

  /** A delivery whose receipt is committed. */
  async deliver(...batches: OutboxBatch[]): Promise<Receipt> {
    const receipt = await this.write(batches);
    if (receipt.memo !== undefined) this.context.memo = structuredClone(receipt.memo);
    return receipt;
  }

  /** A delivery after which weir dies, before it has committed the receipt. */
  async deliverAndCrash(...batches: OutboxBatch[]): Promise<Receipt> {
    return this.write(batches).finally(() => this.close());
  }

  async replace(rows: Iterable<Row>, batch = 1): Promise<void> {
    if (this.plan.takes !== 'snapshots') throw new Error('it takes parcels');
    const writer = await this.plan.open(this.context);
    await writer.replace({ batch, rows }).finally(() => writer.close());
  }

  async close(): Promise<void> {
    await this.writer?.close();
    this.writer = undefined;
  }

  private replan(setting: Setting): void {
    const { plan, problems } = check(this.options, setting);
    if (!plan) throw new Error(problems.join('\n'));
    this.plan = plan;
    this.columns = setting.columns ?? counts;
  }

  private async write(batches: OutboxBatch[]): Promise<Receipt> {
    if (this.plan.takes !== 'batches') throw new Error('it takes snapshots');
    this.writer ??= await this.plan.open(this.context);
    const [first, last] = [batches[0].number, batches[batches.length - 1].number];
    try {
      return await this.writer.write({ columns: this.columns, first, last, batches });
    } catch (error) {
      await this.close();
      throw error;
    }
  }
}

/** A wait whose length is a key of `shorter` takes as long as the value. */
export function hastyClock(shorter: Record<number, number>): Clock {
  return { ...systemClock, after: (delayMs, action) => systemClock.after(shorter[delayMs] ?? delayMs, action) };
}

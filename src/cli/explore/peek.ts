import type { Inspected } from '../../formats/inspect.ts';
import { type OutputFormat, type RowRenderer, rowRenderer } from '../../formats/output/render.ts';
import type { Chunk } from '../../plan/source.ts';
import { UsageFailure } from '../../system/failure.ts';
import { headersOf } from '../../values/headers.ts';
import type { Column, Row } from '../../values/value.ts';
import { BadRecords } from '../bad-records.ts';
import { onInterruption } from '../interruption.ts';
import type { Invocation } from '../invocation.ts';
import { counted } from '../progress.ts';
import { type OriginOptions, originOf } from './origin.ts';
import { OriginReader } from './reader.ts';

interface PeekOptions extends OriginOptions {
  limit: number;
  last?: boolean;
  follow?: boolean;
  values?: boolean;
  format: OutputFormat;
}

/** The last records are held in memory. */
const maxLastRecords = 100_000;
/** Transaction markers take offsets too: with one record in each transaction, half of them. */
const offsetsPerRecord = 3;

const recordColumn: Column = { name: 'value', type: { kind: 'record' } };
const messageColumns: Column[] = [
  { name: 'partition', type: { kind: 'int' } },
  { name: 'offset', type: { kind: 'int' } },
  { name: 'time', type: { kind: 'timestamp' } },
  { name: 'key', type: { kind: 'json' } },
  { name: 'headers', type: { kind: 'json' } },
  { name: 'op', type: { kind: 'string' } },
  recordColumn,
];
const [timeAt, keyAt, headersAt, opAt] = [2, 3, 4, 5];

export async function peek(invocation: Invocation, name: string, options: PeekOptions): Promise<number> {
  const { terminal } = invocation;
  const { limit, follow = false, last = follow, format } = options;
  if (last && limit > maxLastRecords) {
    throw new UsageFailure(`With --last or --follow, --limit is at most ${maxLastRecords.toLocaleString('en')}.`);
  }
  if (follow && format === 'json') throw new UsageFailure('A JSON array needs an end. With --follow, use jsonl.');
  if (follow) onInterruption(() => void terminal.exit(0));
  const bad = new BadRecords(terminal.log);
  const reader = new OriginReader(invocation, await originOf(invocation, name, options), bad);
  const bare = !reader.origin.isTopic || options.values === true;
  let renderer: RowRenderer | undefined;
  let shown: number[] = [];
  let printed = 0;
  const print = async (rows: Row[]): Promise<void> => {
    if (rows.length === 0) return;
    if (!renderer) {
      // Scripts get the same columns whatever the first records hold.
      const isShown = (at: number): boolean => {
        if (at === opAt) return reader.decoding?.envelope === 'debezium';
        return format !== 'table' || follow || ![keyAt, headersAt].includes(at) || rows.some((row) => row[at] !== null);
      };
      shown = bare ? [messageColumns.length - 1] : [...messageColumns.keys()].filter(isShown);
      renderer = rowRenderer(
        format,
        shown.map((at) => messageColumns[at]),
      );
    }
    printed += rows.length;
    await terminal.printAll(renderer.add(rows.map((row) => shown.map((at) => row[at]))));
  };

  /** Until every partition has been read to its end once: the newest rows so far. */
  let held: Row[] | undefined = last ? [] : undefined;
  const caughtUp = new Set<number>();
  await reader.read({ follow, lastOffsets: last ? limit * offsetsPerRecord : undefined }, async (chunk) => {
    const rows: Row[] = [];
    const wanted = (): number => (last ? Infinity : limit - printed - bad.count);
    for (let index = 0; index < chunk.records.count && rows.length < wanted(); index++) {
      const inspected = reader.decode(chunk, index);
      if (inspected) for (const row of rowsOf(chunk, index, inspected, bare)) rows.push(row);
    }
    if (!held) {
      await print(rows.slice(0, Math.max(0, wanted())));
      return wanted() > 0;
    }
    held = newest([...held, ...rows], chunk.partitions > 1, limit);
    if (chunk.next >= chunk.end) caughtUp.add(chunk.partition);
    if (follow && caughtUp.size >= chunk.partitions) {
      await print(held);
      held = undefined;
    }
    return true;
  });
  await print(held ?? []);
  await terminal.printAll(renderer?.end() ?? (format === 'json' ? ['[]\n'] : []));
  if (bad.count > 0) terminal.log.info(`Could not read ${counted(bad.count, 'record')} ${bad.summary()}.`);
  else if (printed === 0) terminal.log.info(`${name} holds no records${last ? ' near its end' : ''}.`);
  return bad.count > 0 && printed === 0 ? 1 : 0;
}

/** As `messageColumns`. A tombstone has a null value, and so is left out where only values are shown. */
function rowsOf({ records, partition }: Chunk, index: number, { key, json, ops }: Inspected, bare: boolean): Row[] {
  const headers = headersOf(records, index).map(([name, value]) => [name, value?.toString() ?? null]);
  const timeMs = records.timesMs[index];
  const about = [
    partition,
    records.offsets[index],
    Number.isNaN(timeMs) ? null : timeMs,
    key,
    headers.length > 0 ? Object.fromEntries(headers) : null,
  ];
  return json.length === 0 && !bare ? [[...about, null, null]] : json.map((value, at) => [...about, ops[at], value]);
}

/** One partition keeps its own order. Several are merged by time. */
function newest(rows: Row[], byTime: boolean, limit: number): Row[] {
  return (byTime ? rows.sort((a, b) => Number(a[timeAt]) - Number(b[timeAt])) : rows).slice(-limit);
}

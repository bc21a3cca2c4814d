// An edge holds only what has yet to be read. A reader that is new or rebuilt first reads the upstream's history: all
// that it has emitted, as of its last commit. The upstream and all above it stand still meanwhile.
import { noRecords } from '../../formats/records.ts';
import { type Edge, edgeAncestorsOf, followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { Reading } from '../../plan/source.ts';
import { part } from '../../store/layout.ts';
import { read, type Store, type Transaction, type View } from '../../store/store.ts';
import { Notifier } from '../../system/notifier.ts';
import type { Bytes } from '../../values/key.ts';
import { type EdgeChunk, edgeSource, type InputSource } from '../run/edge-source.ts';
import { allInputs, noInput } from '../run/several-inputs.ts';
import type { OpenSource } from '../run/sources.ts';
import { clearPrefix, type Generation, type PipelineRecord, recordOf } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf, putCheckpoint, putNotes, unreadPartition } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { EdgeLog, edgeLogAt, edgeLogOf, readerName } from '../state/edge-log.ts';
import { firstPartitionOf, historyNote } from '../state/inputs.ts';
import { SegmentBuilder } from '../state/segment.ts';
import { replay, sameLimits } from './replay.ts';
import { type Stop, stopsAt } from './stops.ts';

export interface HistoryContext {
  store: Store;
  open(plan: Pipeline): OpenSource;
}

/** Whether the upstream must be run again, or the rows last sent of its result are all that a reader needs. */
export function needsReplay(readsChanges: boolean, { counts, hasExpired, expiredMs }: Checkpoint): boolean {
  return counts.records > 0 && (!readsChanges || (hasExpired ?? expiredMs > -Infinity));
}

/**
 * All of a pipeline's inputs from their beginning. Those for which `wants` is false give nothing.
 * `own` is the source of its own input, if that is no edge. `stops` are those of the replay that reads them.
 */
export function inputHistories(
  reader: CompiledPipeline,
  own: InputSource,
  context: HistoryContext,
  { wants = (_input: number): boolean => true, withoutReplay = false, stops = [] as Stop[] } = {},
): InputSource {
  const atSource = followsSource(reader.plan)
    ? stops.flatMap(({ offsets }) => (offsets ? { offsets, behind: [] } : []))
    : [];
  const sources = inputsOf(reader.plan).map(({ edge }, input) => {
    if (!wants(input)) return noInput;
    // A replay must not be taken for progress by the source's consumer group.
    return edge ? historyOf(reader, input, context, withoutReplay, atSource) : { ...noInput, read: own.read.bind(own) };
  });
  return allInputs(reader.plan, sources, reader.clock);
}

function historyOf(
  reader: CompiledPipeline,
  input: number,
  context: HistoryContext,
  withoutReplay: boolean,
  readerStops: Stop[],
): InputSource {
  const { store } = context;
  const { edge, changes } = inputsOf(reader.plan)[input] as { edge: Edge; changes: boolean };
  const area = `${reader.prefix}${part.history}${input}`;
  const log = new EdgeLog(`${area}e`);
  const notifier = new Notifier(reader.clock);
  let hasEnded = false;
  const progress = () => ({ hasEnded, readTimeMs: -Infinity, isUpstreamBehind: true, isExhausted: false });
  const replayed = edgeSource(store, log, 'reader', { notifier, progress });
  /** The offsets after those of the replay are the result's, which lies in the live edge. */
  let replayedTo = Infinity;

  /** Runs the upstream into scratch state, which writes to a log of its own. */
  async function* replayUpstream(upstream: CompiledPipeline, reading: Reading): AsyncIterable<EdgeChunk> {
    const scratch = upstream.with({ prefix: `${area}g`, isReadFor: edge.reads, ...(changes && { keepMs: 0 }) });
    const own = context.open(upstream.plan).source;
    const failed = new AbortController();
    const signal = AbortSignal.any([reading.signal, failed.signal]);
    const limits = read(store, (view) => sameLimits(upstream.view(view)));
    const running = replay(
      upstream,
      scratch,
      inputHistories(scratch, own, context, { stops: [...stopsAt(limits.barriers), ...readerStops] }),
      upstream.plan.edge ? limits : { ...limits, readerStops },
      {
        store,
        notifier,
        stop: signal,
        reading,
        isHeldBack: () => read(store, (view) => log.isFull(view)),
        committed: notifier.notify,
      },
      { log, sends: changes ? 'expired' : 'all' },
    ).then(
      (hasFinished) => {
        hasEnded = hasFinished;
        notifier.notify();
      },
      (error: unknown) => failed.abort(error),
    );
    try {
      yield* replayed.read({ ...reading, signal, until: 'now' }) as AsyncIterable<EdgeChunk>;
      failed.signal.throwIfAborted();
    } finally {
      failed.abort();
      await running;
      await own.close?.();
    }
  }

  async function* readHistory(reading: Reading): AsyncIterable<EdgeChunk> {
    const { from, signal } = reading;
    const record = read(store, (view) => recordOf(view, edge.from.name)) as Required<PipelineRecord>;
    const upstream = new CompiledPipeline(edge.from, record.live, reader.clock);
    const live = edgeLogAt(record.edge.id);
    const { watermarkMs, origins } = read(store, (view) => live.head(view));
    let offset = from.offsets.get(0) ?? 0;
    let cursor = from.notes.get(historyNote(input)) as Bytes | undefined;
    const checkpoint = read(store, (view) => checkpointOf(upstream.view(view)));
    if (cursor === undefined && !withoutReplay && needsReplay(changes, checkpoint)) {
      for await (const chunk of replayUpstream(upstream, reading)) {
        offset = chunk.next;
        // Until the last chunk, the reader must take itself to be behind.
        yield { ...chunk, end: chunk.end + 1 };
      }
    }
    replayedTo = read(store, (view) => log.head(view).end);
    for (let isLast = false; !isLast && !signal.aborted; ) {
      const rows = new SegmentBuilder();
      cursor = changes ? read(store, (view) => addSent(rows, view, live, cursor ?? '')) : '';
      isLast = !rows.isFull;
      offset += rows.count;
      const segment = rows.count > 0 ? rows.take(null, -Infinity) : undefined;
      yield {
        records: noRecords,
        partition: 0,
        partitions: 1,
        next: offset,
        end: isLast ? offset : offset + 1,
        asOfMs: -Infinity,
        notes: new Map([[historyNote(input), cursor]]),
        edge: {
          segment,
          watermarkMs: isLast ? watermarkMs : -Infinity,
          origins,
          isUpstreamBehind: false,
          isExhausted: false,
        },
      };
    }
  }

  return {
    ...replayed,
    read: readHistory,
    acknowledge: (transaction, offsets) =>
      log.acknowledge(transaction, 'reader', Math.min(offsets.get(0) ?? 0, replayedTo)),
  };
}

/** Adds the rows of the result from `cursor` on, until the segment is full. Returns where to go on. */
function addSent(rows: SegmentBuilder, view: View, live: EdgeLog, cursor: Bytes): Bytes {
  for (const { key, value } of live.allSent(view, cursor)) {
    for (const row of value) rows.addChange(row, 1);
    cursor = `${key}\0`;
    if (rows.isFull) break;
  }
  return cursor;
}

/**
 * A history that was partly read is good only while nothing upstream has moved, which it can if this pipeline was out
 * of the topology for a while. Starts the state afresh if so, and returns whether it did.
 */
export async function discardStaleHistory(store: Store, reader: CompiledPipeline): Promise<boolean> {
  const key = `${reader.prefix}${part.history}k`;
  const [stored, current] = read(store, (view) => {
    const ends = Array.from(edgeAncestorsOf(reader.plan), ({ name }) => [
      recordOf(view, name)?.edge?.id,
      edgeLogOf(view, name)?.head(view).end,
    ]);
    return [view.get<string>(key), ends.join()];
  });
  if (stored === current) return false;
  const isStale = stored !== undefined;
  if (isStale) await clearPrefix(store, reader.prefix, key);
  await store.write((transaction) => transaction.put(key, current));
  return isStale;
}

/** Moves the inputs that have read their history to the end of the live edges. Returns the generation's `edges`. */
export function attachEdges(
  transaction: Transaction,
  reader: CompiledPipeline,
  before: Generation['edges'],
): Generation['edges'] {
  const { plan } = reader;
  const state = reader.state(transaction);
  const checkpoint = checkpointOf(state);
  const edges = inputsOf(plan).map(({ edge }, input) => {
    if (!edge || before?.[input]) return before?.[input] ?? null;
    const { id } = (recordOf(transaction, edge.from.name) as Required<PipelineRecord>).edge;
    const offset = edgeLogAt(id).head(transaction).end;
    const partition = firstPartitionOf(plan, input);
    while (checkpoint.partitions.length <= partition) checkpoint.partitions.push({ ...unreadPartition });
    checkpoint.partitions[partition].offset = offset;
    edgeLogAt(id).acknowledge(transaction, readerName(plan.name, input), offset);
    putNotes(state, new Map([[historyNote(input), null]]));
    return id;
  });
  putCheckpoint(state, checkpoint);
  transaction.remove(`${reader.prefix}${part.history}k`);
  return edges;
}

/** Whether some input has yet to read its upstream's history. */
export function isDetached(plan: Pipeline, { edges }: Generation): boolean {
  return inputsOf(plan).some(({ edge }, input) => edge && !edges?.[input]);
}

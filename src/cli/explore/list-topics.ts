import { storedSnapshot } from '../../engine/query/stored.ts';
import { recordOf } from '../../engine/state/catalog.ts';
import { type OutputFormat, renderRows } from '../../formats/output/render.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { readsTopic, topicsOf } from '../../plan/source-kind.ts';
import type { TopicDescription } from '../../plan/topics.ts';
import { read, type Store } from '../../store/store.ts';
import { UsageFailure } from '../../system/failure.ts';
import type { Column, Row } from '../../values/value.ts';
import { type Invocation, topologyOf } from '../invocation.ts';
import { hasNoTopology } from '../settings.ts';
import { type ConnectionOptions, compileOrigin, topicSettings } from './origin.ts';
import { withTopics } from './reader.ts';

/** Its offsets are null if they cannot be told. */
type Reader = { group: string; offsets: ReadonlyMap<number, number> | null };

const int = (name: string): Column => ({ name, type: { kind: 'int' } });
const columnsFor = (format: OutputFormat): Column[] => [
  { name: 'topic', type: { kind: 'string' } },
  ...['partitions', 'records', 'bytes'].map(int),
  { name: 'readers', type: { kind: format === 'table' ? 'string' : 'json' } },
];

export async function listTopics(
  invocation: Invocation,
  options: ConnectionOptions & { format: OutputFormat },
): Promise<void> {
  const { terminal } = invocation;
  const settings = await topicSettings(invocation, options, 'There is no topology to say where the topics live.');
  const topology = await compileOrigin(invocation, { settings, from: { topic: 'any' } });
  const pipelines = topology.kafka ? [] : await pipelinesOf(invocation);
  const rows = await withTopics(invocation, topology, async (topics, store) => {
    const named = pipelines.flatMap(({ source, sinks }) => [
      ...topicsOf(source),
      ...sinks.flatMap(({ topic }) => topic ?? []),
    ]);
    const found: Row[] = [];
    for (const topic of await topics.list(named)) {
      const own = pipelines.filter(({ source }) => readsTopic(source, topic.name));
      const readers = [...topic.readers, ...(await Promise.all(own.map((pipeline) => readerOf(store, pipeline))))];
      found.push(rowOf({ ...topic, readers }, options.format));
    }
    return found;
  });
  await terminal.printAll(renderRows(options.format, columnsFor(options.format), rows));
  if (rows.length === 0 && !topology.kafka) terminal.log.info(`There are no topics in ${topology.stateFolder} yet.`);
}

/** Only the topology knows who reads an embedded topic. */
async function pipelinesOf(invocation: Invocation): Promise<Pipeline[]> {
  if (hasNoTopology(invocation)) return [];
  try {
    return (await topologyOf(invocation, { offline: true })).pipelines;
  } catch (error) {
    if (!(error instanceof UsageFailure)) throw error;
    invocation.terminal.log.warn('The topology has mistakes, so readers are not shown. To see them: weir check');
    return [];
  }
}

async function readerOf(store: Store, pipeline: Pipeline): Promise<Reader> {
  // With several inputs, the pipeline numbers their partitions in its own way.
  if (pipeline.source.union || pipeline.right) return { group: pipeline.name, offsets: null };
  if (!read(store, (view) => recordOf(view, pipeline.name))) return { group: pipeline.name, offsets: new Map() };
  const snapshot = await storedSnapshot(store, pipeline);
  const offsets = new Map(snapshot.positions.map(({ partition, offset }) => [partition, offset]));
  snapshot.release();
  return { group: pipeline.name, offsets };
}

function rowOf(
  { name, partitions, readers }: Omit<TopicDescription, 'readers'> & { readers: Reader[] },
  format: OutputFormat,
): Row {
  const total = (parts: (number | null)[]): number | null =>
    parts.reduce((sum, part) => (sum === null || part === null ? null : sum + part), 0);
  const after = (offsets: Reader['offsets']): number | null =>
    total(
      partitions.map(({ start, end }, partition) =>
        start === null || end === null || offsets === null
          ? null
          : Math.max(0, end - Math.max(start, offsets.get(partition) ?? 0)),
      ),
    );
  const lags = readers.map(({ group, offsets }) => ({ name: group, lag: after(offsets) }));
  const spoken = lags.map(({ name, lag }) => `${name} (lag ${lag?.toLocaleString('en') ?? 'unknown'})`).join(', ');
  const bytes = total(partitions.map((partition) => partition.bytes));
  return [name, partitions.length, after(new Map()), bytes, format === 'table' ? spoken : lags];
}

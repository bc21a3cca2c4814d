import type { Step } from '../expression/expression.ts';
import type { Field } from '../formats/field.ts';
import type { Column } from '../values/value.ts';
import type { KafkaSettings, SchemaRegistrySettings } from './kafka-settings.ts';
import type { OperatorPlan } from './operator-plan.ts';
import type { SinkPlan } from './sink.ts';
import type { SourcePlan } from './source-kind.ts';

/** A checked topology file. Paths are absolute and defaults are filled in. */
export interface Topology {
  file: string;
  name: string;
  stateFolder: string;
  admin: { host: string; port: number; token: string | null };
  /** Null: topics are embedded. */
  kafka: KafkaSettings | null;
  schemaRegistry: SchemaRegistrySettings | null;
  /** Null: one process does everything. */
  cluster: ClusterSettings | null;
  /** Each comes after those it reads from. */
  pipelines: Pipeline[];
  /** What is allowed but probably not meant, each with its place. */
  warnings: string[];
  /** Takes the topology's secrets out of a text. */
  redact(text: string): string;
  /** The same for a key or a value of a row. It spares what could be there by chance. */
  redactData(text: string): string;
}

export interface ClusterSettings {
  shards: number;
  /** With no slash at the end. Null: where the admin API listens. */
  advertise: string | null;
  sessionMs: number;
}

/** One way for rows into a pipeline. */
export interface Input {
  /** For an edge it only describes the upstream pipeline, and is never opened. */
  source: SourcePlan;
  edge: Edge | null;
  /** Whether its rows can be taken back. */
  changes: boolean;
  /** Never empty: without `fields` it is `line` for text, else the whole record. An edge has the upstream's columns. */
  fields: Field[];
  steps: Step[];
  time: Time;
}

/** `from: {pipeline}`, or the right side of a join. */
export interface Edge {
  from: Pipeline;
  /** Its result, or every version that a table has had. */
  reads: 'result' | 'versions';
  /** On a shard of a cluster, for the right side of a join: how many partitions it comes in. Elsewhere it has one. */
  partitions?: number;
}

/** A pipeline is its own first input. */
export interface Pipeline extends Input {
  name: string;
  /** A join's second input. */
  right: Input | null;
  /** The pipelines that it reads, directly or through the topics and files that they write. */
  upstream: string[];
  /** Those of them that write its source. */
  writers: string[];
  /** Columns as `steps` leaves them. */
  key: Column[];
  operator: OperatorPlan;
  then: Step[];
  /** Of emitted rows, after `then`. */
  columns: Column[];
  /** As in `SinkChecking`. */
  identity: number[] | null;
  triggerMs: number | null;
  ttlMs: number | null;
  sinks: SinkPlan[];
  /** Its sinks take `rejectColumns`, in append mode. */
  rejects: { fail: boolean; sinks: SinkPlan[] };
  maxMetricKeys: number;
  /** In a cluster: it has one shard, since a reader depends on the order of all its rows. */
  isUnsplit?: boolean;
  /**
   * The stored definition: text from which `recall`, of this or a later release, makes this pipeline again. It has the
   * pipelines that this one reads directly too, and no source or sink.
   */
  recipe: string;
  recall(recipe: string): Promise<Pipeline>;
}

export interface Time {
  /** A timestamp column as `steps` leaves them, or null for the time that the record or the upstream's row has. */
  field: string | null;
  /** The record's own time, a field's here or upstream, or none at all, as for the totals of an aggregate. */
  kind: 'record' | 'event' | 'none';
  /** Whether the watermark is the upstream pipeline's. `delayMs` is then 0, or null if that has none. */
  isInherited: boolean;
  delayMs: number | null;
  idleMs: number | null;
  maxAheadMs: number;
  /** Whether rows are delivered in order of time. */
  ordered: boolean;
  /** Without `field`: a column by which partitions are merged, because a pipeline downstream tells time by it. */
  mergeField?: string;
}

export function inputsOf(pipeline: Pipeline): Input[] {
  return pipeline.right ? [pipeline, pipeline.right] : [pipeline];
}

/** How many shards it has in a cluster whose setting is `shards`. */
export function shardsOf({ isUnsplit }: Pipeline, shards: number): number {
  return isUnsplit ? 1 : shards;
}

/** The pipelines that it reads directly, however far up. */
export function edgeAncestorsOf(pipeline: Pipeline): Set<Pipeline> {
  const parentsOf = (reader: Pipeline): Pipeline[] => inputsOf(reader).flatMap(({ edge }) => edge?.from ?? []);
  const ancestors = new Set(parentsOf(pipeline));
  for (const ancestor of ancestors) for (const parent of parentsOf(ancestor)) ancestors.add(parent);
  return ancestors;
}

/** The most that any of these pipelines takes from `upstream` directly. Undefined if none reads it. */
export function whatIsRead(upstream: Pipeline, pipelines: readonly Pipeline[]): Edge['reads'] | undefined {
  const edges = pipelines
    .flatMap(inputsOf)
    .flatMap(({ edge }) => (edge?.from.name === upstream.name ? edge.reads : []));
  return edges.includes('versions') ? 'versions' : edges[0];
}

/** Whether the rows that it reads from pipelines come in the order of their source's offsets, through steps alone. */
export function followsSource(plan: Pipeline): boolean {
  return [...edgeAncestorsOf(plan)].every(({ operator }) => operator.shows === null);
}

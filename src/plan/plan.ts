import type { RowActorPlan } from '../../actors/row/row-actor.ts';
import type { AggregateCall, Expression, Step } from '../expression/expression.ts';
import type { Field } from '../formats/field.ts';
import type { Column } from '../values/value.ts';
import type { KafkaSettings, SchemaRegistrySettings } from './kafka-settings.ts';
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

export interface Pipeline {
  name: string;
  source: SourcePlan;
  /** The pipelines that write what this one reads. */
  upstream: string[];
  /** Never empty: without `fields` it is `line` for text, else the whole record. */
  fields: Field[];
  steps: Step[];
  /** Columns as `steps` leaves them. */
  key: Column[];
  time: Time;
  work: Passing | Aggregating | Acting;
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
  /** Text from which `recall`, of this or a later release, makes this pipeline again, without source or sinks. */
  recipe: string;
  recall(recipe: string): Promise<Pipeline>;
}

export interface Time {
  /** A timestamp column as `steps` leaves them, or null for the record's own time. */
  field: string | null;
  delayMs: number | null;
  idleMs: number | null;
  maxAheadMs: number;
}

export interface Passing {
  kind: 'pass';
}

/** Its rows, before `then`: `window_start` and `window_end` if it has a window, the key, the outputs. */
export interface Aggregating {
  kind: 'aggregate';
  /** No two have the same canonical text. */
  calls: AggregateCall[];
  /** Expressions over the key's columns followed by one column for each call, which is named by its canonical text. */
  outputs: { name: string; value: Expression }[];
  window: Window | null;
  emit: 'update' | 'final';
}

export type Window = FixedWindow | SessionWindow;

/** Tumbling when `everyMs` equals `sizeMs`; never above it. */
export interface FixedWindow {
  kind: 'fixed';
  sizeMs: number;
  everyMs: number;
  zone: string | null;
  keepMs: number;
}

export interface SessionWindow {
  kind: 'session';
  gapMs: number;
  keepMs: number;
}

export interface Acting {
  kind: 'actor';
  plan: RowActorPlan;
}

import type { MessagePart } from '../formats/format.ts';
import type { Records } from '../formats/records.ts';
import { schemaIdOf } from '../formats/schemas/framing.ts';
import type { StoredSchema } from '../formats/stored-schema.ts';
import type { SchemaRegistrySettings } from '../plan/kafka-settings.ts';
import type { Chunk, Reading, Source } from '../plan/source.ts';
import { backOffMs, type Clock, sleep } from '../system/clock.ts';
import { messageOf } from '../system/failure.ts';
import type { Value } from '../values/value.ts';
import { RegistryClient } from './client.ts';

type SchemaId = number | string;

/** An id that the registry does not have is not asked for again at once, since one bad writer sends many such messages. */
const unknownForMs = 10_000;
const maxUnknownIds = 10_000;

export interface SchemaFetching {
  registry: SchemaRegistrySettings | null | undefined;
  clock: Clock;
  /** The parts of a message that name a schema. By default both. */
  parts?: MessagePart[];
}

/**
 * Gives each chunk the schemas that its records name. They go into the chunk's notes too, and so are committed with its
 * offsets: a restart or a rebuild asks the registry only for new ones. While the registry fails, no chunk is given.
 */
export function withSchemas(source: Source, { registry, clock, parts = ['value', 'key'] }: SchemaFetching): Source {
  if (!registry) return source;
  return {
    async *read(reading) {
      const schemas = new Schemas(new RegistryClient(registry, reading.signal), clock, reading);
      for await (const chunk of source.read(reading)) {
        const described = await schemas.describe(chunk, idsIn(chunk.records, parts));
        if (!described) return;
        yield described;
      }
    },
    whyNoReplay: (checkpoint, needs) => source.whyNoReplay(checkpoint, needs),
    committed: source.committed?.bind(source),
    close: source.close?.bind(source),
  };
}

/** The records with their schemas, for a reader that would rather fail than wait. */
export async function recordsWithSchemas(
  records: Records,
  registry: SchemaRegistrySettings | null | undefined,
): Promise<Records> {
  if (!registry) return records;
  const client = new RegistryClient(registry);
  const schemas = new Map<SchemaId, StoredSchema>();
  for (const id of idsIn(records, ['value', 'key'])) schemas.set(id, await client.schemaOf(id));
  return { ...records, schemas };
}

function idsIn(records: Records, parts: MessagePart[]): Set<SchemaId> {
  const ids = new Set<SchemaId>();
  for (const part of parts) {
    let last: SchemaId | undefined;
    for (let index = 0; index < records.count; index++) {
      const id = schemaIdOf(records, index, part);
      if (id !== last && id !== undefined) ids.add(id);
      last = id;
    }
  }
  return ids;
}

const noteOf = (id: SchemaId): string => `schema:${id}`;

class Schemas {
  /** Those that are in the checkpoint, or in the notes of a chunk of this reading. */
  private readonly noted = new Map<SchemaId, StoredSchema>();
  private readonly unknown = new Map<SchemaId, { schema: StoredSchema; atMs: number }>();

  constructor(
    private readonly client: RegistryClient,
    private readonly clock: Clock,
    private readonly reading: Reading,
  ) {}

  /** Undefined if the reading was aborted meanwhile. */
  async describe(chunk: Chunk, ids: Set<SchemaId>): Promise<Chunk | undefined> {
    if (ids.size === 0) return chunk;
    const { from, until } = this.reading;
    const schemas = new Map<SchemaId, StoredSchema>();
    const notes = new Map<string, Value>(chunk.notes);
    for (const id of ids) {
      const committed = this.noted.get(id) ?? (from.notes.get(noteOf(id)) as StoredSchema | undefined);
      const replayed =
        typeof until === 'object' ? (until.notes.get(noteOf(id)) as StoredSchema | undefined) : undefined;
      const schema = committed ?? replayed ?? (await this.fetch(id));
      if (!schema) return undefined;
      schemas.set(id, schema);
      if (committed || schema.type === 'UNKNOWN') continue;
      this.noted.set(id, schema);
      notes.set(noteOf(id), schema);
    }
    return { ...chunk, records: { ...chunk.records, schemas }, notes: notes.size > 0 ? notes : undefined };
  }

  private async fetch(id: SchemaId): Promise<StoredSchema | undefined> {
    const { clock, unknown } = this;
    const { signal } = this.reading;
    const asked = unknown.get(id);
    if (asked && Math.abs(clock.now() - asked.atMs) < unknownForMs) return asked.schema;
    for (let failures = 0; !signal.aborted; ) {
      try {
        const schema = await this.client.schemaOf(id);
        if (failures > 0) this.reading.waiting(null);
        if (unknown.size >= maxUnknownIds) unknown.clear();
        if (schema.type === 'UNKNOWN') unknown.set(id, { schema, atMs: clock.now() });
        return schema;
      } catch (error) {
        if (!signal.aborted) this.reading.waiting(`Waiting for schema ${id}. ${messageOf(error)}`);
        await sleep(clock, backOffMs(++failures), signal);
      }
    }
    return undefined;
  }
}

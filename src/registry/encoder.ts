import type { Decoding } from '../formats/decoding.ts';
import type { BodyWriter, MessagePart, SchemaLanguage } from '../formats/format.ts';
import { formats } from '../formats/kinds.ts';
import { prefixOf } from '../formats/schemas/framing.ts';
import type { SchemaText } from '../formats/stored-schema.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { type Column, typeName } from '../values/value.ts';
import { type Reference, type RegistryClient, RegistryRefusal } from './client.ts';

/** The registry will not take a schema as the next version of its subject. */
export class IncompatibleSchema extends Failure {}

export interface EncoderOptions {
  topic: string;
  part: MessagePart;
  encoding: Decoding;
  /** What a schema is made from when `encoding` has none. Without either, the subject's latest is used. */
  columns?: readonly Column[];
  registry: RegistryClient | undefined;
}

/** Writes the values or the keys of one topic. With a registry, it registers their schema and names it in each. */
export async function openEncoder({ topic, part, encoding, columns, registry }: EncoderOptions): Promise<BodyWriter> {
  const { format, message } = encoding;
  const { schemas: language, writer } = formats[format];
  const plainWriter = writer?.(encoding);
  if (plainWriter && !encoding.schema) return plainWriter;
  if (!language) throw new Failure(`weir reads ${format}, but does not write it.`);
  if (!registry) {
    const compiled = encoding.schema && language.compile?.(encoding.schema, message);
    if (compiled) return compiled.encode;
    const remedy =
      part === 'value' && !plainWriter ? ', or name a schema file to write messages without its prefix' : '';
    throw new Failure(`The ${part}s of topic ${topic} need a schema registry. Set kafka.schema_registry${remedy}.`);
  }
  const subject = `${topic}-${part}`;
  const latest = encoding.schema ? undefined : await registry.latest(subject);
  const previous = latest?.type === language.type ? latest : undefined;
  const derived =
    columns && !encoding.schema ? language.derive?.(part === 'key' ? 'Key' : 'Value', columns, previous) : undefined;
  const schema = encoding.schema ?? (derived === undefined ? previous : { text: derived });
  if (!schema) {
    throw new Failure(
      `The registry has no ${format} schema for ${subject}. Name a schema file, or declare the pipeline's fields.`,
    );
  }
  const compiled = language.compile?.(schema, message);
  const id = schema === previous ? previous.id : await register(registry, subject, language, schema);
  const prefix = Buffer.concat([prefixOf(id), compiled?.afterId ?? Buffer.alloc(0)]);
  const write = compiled?.encode ?? (plainWriter as BodyWriter);
  return (datum) => {
    const body = write(datum);
    return Buffer.concat([prefix, typeof body === 'string' ? Buffer.from(body) : body]);
  };
}

/** A file that the schema imports is registered first, under its own name, as Confluent's serializers do. */
async function register(
  registry: RegistryClient,
  subject: string,
  language: SchemaLanguage,
  schema: SchemaText,
): Promise<number> {
  const schemaType = language.type === 'AVRO' ? undefined : language.type;
  const send = async (name: string, text: string, within: string[]): Promise<{ id: number; version?: number }> => {
    const references: Reference[] = [];
    for (const file of language.imports?.(text) ?? []) {
      const imported = schema.imports?.[file];
      if (imported === undefined || within.includes(file)) continue;
      references.push({
        name: file,
        subject: file,
        version: Number((await send(file, imported, [...within, file])).version),
      });
    }
    const registration = { schema: text, schemaType, ...(references.length > 0 && { references }) };
    try {
      const sent = await registry.register(name, registration);
      // Older registries tell the version only of a schema that they have already.
      return within.length > 0 && sent.version === undefined ? await registry.register(name, registration) : sent;
    } catch (error) {
      if (!(error instanceof RegistryRefusal) || (error.status !== 409 && error.status !== 422)) throw error;
      if (error.status === 422) throw new Failure(`The schema registry refuses the schema for ${name}: ${error.words}`);
      const changes = await changesSince(registry, name, language, { text, imports: schema.imports });
      throw new IncompatibleSchema(
        `The schema registry refuses the schema for ${name}, since it is incompatible with an earlier one${changes}. ` +
          "Keep the earlier types, write to a new topic, or change the subject's compatibility level. " +
          `The registry says: ${error.words}`,
      );
    }
  };
  return (await send(subject, schema.text, [])).id;
}

/** What differs from the subject's latest schema, as a clause. It is empty if that cannot be told. */
async function changesSince(
  registry: RegistryClient,
  subject: string,
  language: SchemaLanguage,
  schema: SchemaText,
): Promise<string> {
  const typesOf = (text: SchemaText): Map<string, string> =>
    new Map(
      language
        .compile?.(text)
        .columns()
        .map(({ name, type }) => [name, typeName(type)]),
    );
  try {
    const latest = await registry.latest(subject);
    if (latest?.type !== language.type) return latest ? `: that is ${latest.type}` : '';
    const [before, after] = [typesOf(latest), typesOf(schema)];
    const changes = [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
      const [was, is] = [before.get(name), after.get(name)];
      if (was === is) return [];
      return was && is ? `${name} was ${was} and is now ${is}` : `${name} is ${was ? 'gone' : 'new'}`;
    });
    return changes.length > 0 ? `: ${changes.slice(0, 10).join('; ')}` : '';
  } catch (error) {
    return ` (which could not be read: ${messageOf(error)})`;
  }
}

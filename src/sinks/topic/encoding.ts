import { integerKey, nullKey } from '../../formats/keys.ts';
import { BlockBuilder, type Envelope, type MessageBlock } from '../../formats/message-block.ts';
import { jsonEncoder } from '../../formats/output/json.ts';
import { type JsonLines, lineStart } from '../../formats/output/json-lines.ts';
import { textOf } from '../../formats/output/text.ts';
import type { Message } from '../../formats/records.ts';
import { datumOfRow } from '../../formats/schemas/datum.ts';
import type { SinkContext } from '../../plan/sink.ts';
import { RegistryClient } from '../../registry/client.ts';
import { IncompatibleSchema, openEncoder } from '../../registry/encoder.ts';
import type { Header } from '../../values/headers.ts';
import { Rejection } from '../../values/reject.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import { type Column, type Integer, isWholeRecord, type Row } from '../../values/value.ts';
import { keyEncoder, pick } from '../row-key.ts';
import type { Encoding } from './encoding-options.ts';
import type { RowEncoder } from './writer.ts';

type Context = Pick<SinkContext, 'topics' | 'signal'>;
type Encode = (values: Row) => Buffer | string | null;

/** Gives the encoder for a delivery's columns, which may be from before an edit. It keeps the last, since making one may ask the registry. */
export function rowEncoders(encoding: Encoding): (columns: readonly Column[], context: Context) => Promise<RowEncoder> {
  let last: { columns: string; encoder: RowEncoder } | undefined;
  return async (columns, context) => {
    const text = JSON.stringify(columns);
    if (last?.columns !== text) last = { columns: text, encoder: await openRowEncoder(encoding, columns, context) };
    return last.encoder;
  };
}

async function openRowEncoder(encoding: Encoding, columns: readonly Column[], context: Context): Promise<RowEncoder> {
  const { topics, signal } = context;
  const { key, time, mode } = encoding;
  const registry = topics.registry ? new RegistryClient(topics.registry, signal) : undefined;
  const indexOf = (name: string | undefined): number => columns.findIndex((column) => column.name === name);
  const found = Array.isArray(key) ? key.map(indexOf) : [-1];
  const keyIndexes = found.includes(-1) ? null : found;
  const encodeKey = await openKeys(encoding, pick(columns, keyIndexes ?? []), keyIndexes && registry);
  const keyOfIdentity = (identity: Row) => encodeKey(identity) ?? (mode === 'table' ? nullKey : null);
  const carried = indexOf('$key');
  const sourceKey = (row: Row) =>
    carried < 0 || row[carried] === null ? null : Buffer.from(row[carried] as string, 'latin1');
  const keyOfRow = key === '$key' ? sourceKey : (row: Row) => keyIndexes && keyOfIdentity(pick(row, keyIndexes));
  const encodeValue = await openValues(encoding, columns, registry);
  const timeIndex = indexOf(time);
  const headers = encoding.headers.map(([name, column]) => ({ name, at: indexOf(column) })).filter(({ at }) => at >= 0);
  const envelopeOf = (row: Row): Message => {
    const message: Message = { key: keyOfRow(row), value: null };
    if (key === null) message.routingKey = sourceKey(row) ?? undefined;
    if (timeIndex >= 0 && row[timeIndex] !== null) message.timeMs = messageTime(row[timeIndex] as number, time);
    if (headers.length === 0) return message;
    message.headers = headers.map(
      ({ name, at }): Header => [name, row[at] === null ? null : textOf(row[at], columns[at].type)],
    );
    return message;
  };
  const needed = besideLines(encoding);
  return {
    keyOfIdentity,
    keyOfRow,
    message(row) {
      const message = envelopeOf(row);
      message.value = encodeValue(row);
      return message;
    },
    block(lines) {
      // Lines from before an edit may lack a column that is needed now.
      const suffices = needed?.every((name) => lines.names.includes(name) || indexOf(name) < 0);
      const isValue = columns.every(({ name }, index) => isCarried(name) === index >= lines.width);
      return suffices && isValue ? blockOf(lines, lines.names.map(indexOf), envelopeOf) : undefined;
    },
  };
}

/** What a sink carries from the source's record comes last, and is no part of the value. */
const isCarried = (name: string): boolean => name === '$key' || name === '$time';

/** The columns that a message needs beside its value, if that is the row's JSON. */
export function besideLines({ mode, value, key, time, headers, carries }: Encoding): string[] | undefined {
  if (mode !== 'append' || value.format !== 'json' || value.schema) return undefined;
  return [...new Set([key ?? [], time ?? [], headers.map(([, column]) => column), carries].flat())];
}

/** `places` says where each of the values beside the lines lies in a row, or is -1. */
function blockOf(lines: JsonLines, places: number[], envelopeOf: (row: Row) => Envelope): MessageBlock | undefined {
  const { bytes, ends, values } = lines;
  const builder = new BlockBuilder(ends.length, bytes);
  const row: Row = Array.from({ length: Math.max(-1, ...places) + 1 }, () => null);
  try {
    const forAll = values.length === 0 ? envelopeOf(row) : undefined;
    const envelopeAt = (index: number): Envelope => {
      for (let each = 0; each < places.length; each++) {
        if (places[each] >= 0) row[places[each]] = values[index * places.length + each] ?? null;
      }
      return envelopeOf(row);
    };
    for (let index = 0; index < ends.length; index++) {
      builder.addAt(lineStart(lines, index), ends[index] - 1, forAll ?? envelopeAt(index));
    }
  } catch (error) {
    if (error instanceof Rejection) return undefined;
    throw error;
  }
  return builder.finish();
}

function messageTime(ms: number, column: string | undefined): number {
  if (ms >= 0) return ms;
  throw new Rejection('refused', `${column} is ${formatTimestamp(ms)}, and a message's time cannot be before 1970.`);
}

async function openKeys(
  { topic, keyFormat: format }: Encoding,
  columns: Column[],
  registry: RegistryClient | null | undefined,
): Promise<Encode> {
  if (format === 'json') return jsonEncoder(columns);
  if (format === 'long' || format === 'int')
    return ([value]) => (value === null ? null : integerKey(value as Integer, format));
  if (format === 'text' || registry === null) return keyEncoder(columns);
  const write = await openEncoder({ topic, part: 'key', encoding: { format }, columns, registry });
  return (values) => write(datumOfRow(values, columns));
}

async function openValues(
  encoding: Encoding,
  all: readonly Column[],
  registry: RegistryClient | undefined,
): Promise<Encode> {
  const { topic, value } = encoding;
  const own = all.filter(({ name }) => !isCarried(name));
  if (value.format === 'json' && !value.schema) return jsonEncoder(own);
  const open = (columns: readonly Column[]) =>
    openEncoder({
      topic,
      part: 'value',
      encoding: value,
      columns: isWholeRecord(columns) ? undefined : columns,
      registry,
    });
  // Rows that wait from before an edit may have the very columns that were refused. They must not hold up the mended ones.
  const write = await open(own).catch((error) => {
    if (error instanceof IncompatibleSchema && JSON.stringify(own) !== JSON.stringify(encoding.columns))
      return open(encoding.columns);
    throw error;
  });
  const indexes = own.flatMap(({ name }, at) => (value.columns?.includes(name) === false ? [] : [at]));
  const written = pick(own, indexes);
  return (row) => write(datumOfRow(pick(row, indexes), written));
}

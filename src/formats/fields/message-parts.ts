import { lastHeader } from '../../values/headers.ts';
import { Rejection } from '../../values/reject.ts';
import { formatTimestamp, isTimestamp } from '../../values/timestamp.ts';
import type { Value } from '../../values/value.ts';
import { utf8At } from '../bytes.ts';
import type { About } from '../field.ts';
import { type Json, JsonPaths } from '../json/paths.ts';
import type { Records } from '../records.ts';
import { shortened } from './conversion.ts';
import type { KeyReader } from './key-reader.ts';
import { type Path, parsePath } from './path.ts';
import type { ValueReader } from './value-reader.ts';

/** Reads a field from outside the record itself. Null means missing. */
export type PartReader = (records: Records, index: number, partition: number) => Value;

/** What the decoder knows of the message that it is reading. */
export interface MessageParts {
  keys: KeyReader;
  op: string | null;
  /** The whole value, for `$message`. */
  whole: Json | undefined;
}

/** The path in `$key.id` or `$message[0]`. Undefined for a slip. */
export function pathAfter(about: string): Path | undefined {
  const rest = about.replace(/^\$[a-z]+/, '');
  return rest === '' ? [] : parsePath(rest.replace(/^\./, ''));
}

function timeReader(values: ValueReader): PartReader {
  const { kind } = values.field.type;
  return ({ timesMs }, index) => {
    const ms = Math.floor(timesMs[index]);
    if (!(ms >= 0 && isTimestamp(ms))) return null;
    if (kind === 'timestamp') return ms;
    return kind === 'string' || kind === 'json' ? formatTimestamp(ms) : values.fromText(`${ms}`);
  };
}

function headerReader(name: string, values: ValueReader): PartReader {
  const nameBytes = Buffer.from(name);
  return (records, index) => {
    const header = lastHeader(records, index, nameBytes);
    if (header === null) return null;
    const text = utf8At(header, 0, header.length);
    if (text !== undefined) return values.fromTextOrJson(text);
    const why = `the header 0x${shortened(header.toString('hex'))} is not UTF-8. Write headers as text.`;
    throw new Rejection('wrong_type', `Field ${values.field.name}: ${why}`);
  };
}

export function partReader(about: About, values: ValueReader, parts: MessageParts): PartReader {
  const { kind } = values.field.type;
  const fromText = (text: string | null | undefined): Value => (text == null ? null : values.fromText(text));
  const fromCount = (count: number): Value => (kind === 'int' || kind === 'json' ? count : values.fromText(`${count}`));
  if (about === '$key') return (records, index) => parts.keys.whole(records, index, values);
  if (about === '$time') return timeReader(values);
  if (about === '$offset') return ({ offsets }, index) => fromCount(offsets[index]);
  if (about === '$partition') return (records, _, partition) => fromCount(records.partition ?? partition);
  if (about === '$file') return ({ file }) => fromText(file?.name);
  if (about === '$topic') return ({ topic }) => fromText(topic);
  if (about === '$op') return () => fromText(parts.op);
  if (about.startsWith('$headers.')) return headerReader(about.slice('$headers.'.length), values);
  const paths = JsonPaths.of([pathAfter(about) as Path]);
  const isKey = about.startsWith('$key');
  return (records, index) => {
    const outer = isKey ? parts.keys.structure(records, index) : parts.whole;
    const json = outer && paths.find(outer)[0];
    return json ? values.fromTyped(json) : null;
  };
}

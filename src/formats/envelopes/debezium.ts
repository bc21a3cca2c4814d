import { createHash } from 'node:crypto';
import { Rejection } from '../../values/reject.ts';
import { shortened } from '../fields/conversion.ts';
import { isNull, type Json, JsonPaths, textOfJson } from '../json/paths.ts';

export interface Change {
  /** Debezium's letter: `r` for a snapshot's row, `c`, `u`, `d`, `t` for a truncate and `m` for a note in the log. */
  op: string | null;
  /** The row as it now is, or for a delete what is known of it as it was. */
  row: Json | undefined;
}

/** Reads change events, whole or as `ExtractNewRecordState` flattens them. */
export class DebeziumEnvelope {
  private readonly members = JsonPaths.ofNames(['op', 'before', 'after', 'source', '__op', '__deleted']);

  open(event: Json): Change {
    const [op, before, after, source, flatOp, deleted] = this.members.find(event);
    const wordOf = (json: Json | undefined): string | null =>
      json && !isNull(json) ? textOfJson(json).replaceAll('"', '') : null;
    if (!op || !(before || after || source)) {
      return { op: wordOf(deleted) === 'true' ? 'd' : wordOf(flatOp), row: event };
    }
    const letter = wordOf(op) ?? 'null';
    if (!/^[rcudtm]$/.test(letter)) {
      const remedy = 'Debezium writes r, c, u, d, t or m. Check what else is sent here.';
      throw new Rejection('unreadable', `The change event's op is ${shortened(letter)}. ${remedy}`);
    }
    const row = letter === 'd' ? before : after;
    if (isNull(row) && 'rcu'.includes(letter)) {
      throw new Rejection('missing', 'The change event has no "after". Have the connector capture whole rows.');
    }
    return { op: letter, row: isNull(row) ? undefined : row };
  }
}

const placeholder = '__debezium_unavailable_value';

/** Java's `UUID.nameUUIDFromBytes`. */
function nameUuid(name: string): string {
  const hash = createHash('md5').update(name).digest();
  hash[6] = (hash[6] & 0x0f) | 0x30;
  hash[8] = (hash[8] & 0x3f) | 0x80;
  return hash.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** How the placeholder is written in a column of text, bytes, hstore, or an array of text, bytes, numbers or UUIDs. */
function placeholderTexts(): string[] {
  const bytes = Buffer.from(placeholder);
  const scalars = [placeholder, bytes.toString('base64')];
  const arrays = [...scalars, nameUuid(placeholder)].map((item) => [item]);
  const map = { [placeholder]: placeholder };
  return [...scalars, ...arrays, [...bytes], map, JSON.stringify(map)].map((value) => JSON.stringify(value));
}

let placeholders: Map<number, string[]> | undefined;

/** Whether a column's JSON stands for a large value that an update did not change, and that PostgreSQL so left out. */
export function isUnavailable(json: Json): boolean {
  if (!placeholders) {
    placeholders = new Map();
    for (const text of placeholderTexts())
      placeholders.set(text.length, [...(placeholders.get(text.length) ?? []), text]);
  }
  return placeholders.get(json.end - json.start)?.includes(textOfJson(json)) ?? false;
}

import type { Snapshot } from '../../engine/engine.ts';
import { valueFromText } from '../../formats/convert.ts';
import { parseJson } from '../../formats/json/parse.ts';
import { textOf } from '../../formats/output/text.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { messageOf } from '../../system/failure.ts';
import { nearest } from '../../system/nearest.ts';
import { stringifyJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import { type Column, type Row, typeName } from '../../values/value.ts';
import { ApiError } from '../api-error.ts';
import { filler, type Turns } from '../turns.ts';

/** Stands for null in a path. Every URL encoder escapes `@`, so no text is taken for it by accident. */
export const nullKey = '@null';
const maxSuggestionKeys = 10_000;
const maxSuggestionLength = 100;

/** `segments` are still percent-encoded, so that `%2F` is told from a slash. */
export function keyFromPath(segments: string[], plan: Pipeline): Row {
  const last = plan.key.length - 1;
  const overflows = segments.length > plan.key.length && plan.key[last]?.type.kind === 'string';
  const named = segments.at(-1) === '' ? segments.slice(0, -1) : segments;
  const parts = overflows && named.length > last ? [...named.slice(0, last), named.slice(last).join('/')] : named;
  return typedKey(
    parts.map((part) => (part === nullKey ? null : decodeURIComponent(part))),
    plan,
  );
}

/** Reads the `key` parameter, which carries keys that URL libraries would rewrite in a path, such as `..`. */
export function keyFromJson(text: string, plan: Pipeline): Row {
  const parts = explained(`key=${text} is not JSON such as ["Delhi", null]`, () => parseJson(text));
  const texts = (Array.isArray(parts) ? parts : [parts]).map((part) =>
    part === null || typeof part === 'string' ? part : stringifyJson(part),
  );
  return typedKey(texts, plan);
}

function typedKey(parts: (string | null)[], { name, key }: Pipeline): Row {
  if (parts.length > key.length) {
    const has = key.length === 0 ? 'has no key' : `is keyed by ${key.map((column) => column.name).join(', ')}`;
    throw new ApiError('bad_request', `"${name}" ${has}, but the key asked for has ${parts.length} part(s).`);
  }
  return parts.map((part, index) => {
    const { name, type } = key[index];
    if (part === null || type.kind === 'string') return part;
    return explained(`The key column "${name}" is ${typeName(type)}`, () => valueFromText(part, type));
  });
}

function explained<Result>(context: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof Rejection ? new ApiError('bad_request', `${context}: ${messageOf(error)}`) : error;
  }
}

export async function hasKey(key: Row, snapshot: Snapshot, turns: Turns): Promise<boolean> {
  for (const row of snapshot.rows({ key, filler })) {
    if (row !== filler) return true;
    if (turns.due()) await turns.yield();
  }
  return false;
}

/** The spelling that is nearest to that of `key`, among the first keys. */
export async function nearKey(key: Row, snapshot: Snapshot, turns: Turns): Promise<string | undefined> {
  const wanted = spell(key, snapshot.plan);
  const candidates = new Set<string>();
  let seen = 0;
  for (const entry of wanted.length > maxSuggestionLength ? [] : snapshot.newest(filler)) {
    const spelled = spell(entry.key.slice(0, key.length), snapshot.plan);
    if (entry.row !== filler && spelled.length <= maxSuggestionLength) candidates.add(spelled);
    if (++seen === maxSuggestionKeys) break;
    if (turns.due()) await turns.yield();
  }
  return nearest(wanted, candidates);
}

export function noKey(key: Row, plan: Pipeline, suggestions: (string | undefined)[]): ApiError {
  const wanted = spell(key, plan);
  const near = nearest(
    wanted,
    suggestions.filter((each) => each !== undefined),
  );
  const remedy = near === undefined ? '' : ` Did you mean "${near}"?`;
  return new ApiError('not_found', `"${plan.name}" has no key "${wanted}".${remedy}`);
}

function spell(key: Row, plan: Pipeline): string {
  return key.map((part, index) => (part === null ? nullKey : textOf(part, plan.key[index].type))).join('/');
}

/** Whether a row's key holds `search`, ignoring case. If `then` left no key column, every column is searched. */
export function keySearch(search: string, plan: Pipeline, columns: readonly Column[]): (row: Row) => boolean {
  const all = columns.map((_, index) => index);
  const ofKey = all.filter((index) => plan.key.some(({ name }) => name === columns[index].name));
  const searched = ofKey.length > 0 ? ofKey : all;
  const wanted = search.toLowerCase();
  return (row) =>
    searched.some((index) => {
      const text = row[index] === null ? nullKey : textOf(row[index], columns[index].type);
      return text.toLowerCase().includes(wanted);
    });
}

import {
  type Alias,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Scalar as ScalarNode,
  visit,
  type YAMLMap,
} from 'yaml';
import type { Mistakes } from '../plan/checking/mistakes.ts';
import { type Path, Place, type Scalar } from '../plan/checking/place.ts';
import { offsetInScalar } from './scalar-offset.ts';
import { parseYaml } from './syntax.ts';
import { type Environment, substitute } from './variables.ts';

/** Both count what aliases stand for, so that a small file cannot unfold into a huge one. */
export const maxValues = 100_000;
export const maxDepth = 64;
const maxCharacters = 16 * 1024 * 1024;

/**
 * Parses the file, unfolds aliases and replaces variables. A value with an unset variable is broken,
 * and that is a mistake wherever `needed` says so.
 */
export function readDocument(mistakes: Mistakes, env: Environment, needed: (path: Path) => boolean): Place {
  const document = parseYaml(mistakes);
  const anchors = new Map<string, unknown>();
  const targets = new Map<Alias, unknown>();
  visit(document, {
    Node(_, node) {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  let values = 0;
  let characters = 0;

  function build(written: unknown, path: Path, offset: number, depth: number): Place {
    const place = new Place(mistakes, path, offset);
    if (++values > maxValues || characters > maxCharacters || depth > maxDepth) {
      const excess = depth > maxDepth ? `nested over ${maxDepth} levels deep` : `over ${maxValues} values or 16 MiB`;
      place.misplaced(
        `With its aliases unfolded, the file is ${excess}. Look for an alias that repeats itself or others.`,
      );
      mistakes.throwIfAny();
    }
    const node = isAlias(written) ? targets.get(written) : written;
    if (isAlias(written) && !node) {
      const message =
        'A value that starts with * is a YAML alias, and no anchor above has this name. For text, use quotes.';
      mistakes.add(startOf(written, offset), message);
      place.broken = true;
    } else if (isMap(node)) {
      place.entries = entriesOf(node, place, depth + 1);
    } else if (isSeq(node)) {
      place.items = node.items.map((item, index) => build(item, [...path, index], startOf(item, offset), depth + 1));
    } else if (isScalar(node)) {
      place.scalar = scalarOf(node, place);
    }
    return place;
  }

  function entriesOf(map: YAMLMap, parent: Place, depth: number): Map<string, Place> {
    const entries = new Map<string, Place>();
    const own = new Set<string>();
    for (const { key, value } of map.items) {
      const offset = startOf(key, parent.offset);
      const name = isScalar(key) ? (key.source ?? '') : undefined;
      if (name === undefined) {
        mistakes.add(offset, 'A name must be plain text. If this is a value, put it in quotes.');
        parent.broken = true;
      } else if (name === '<<') {
        for (const merged of isSeq(value) ? value.items : [value]) {
          const from = build(merged, parent.path, offset, depth);
          if (from.broken) parent.broken = true;
          else if (!from.entries) from.misplaced('<< takes the alias of a mapping, as in <<: *defaults.');
          for (const [each, child] of from.entries ?? []) if (!entries.has(each)) entries.set(each, child);
        }
      } else if (own.has(name)) {
        mistakes.add(offset, `"${name}" is here twice. Remove or rename one.`);
      } else {
        own.add(name);
        if (namesPipelineOrColumn(parent.path)) mistakes.secrets.addOpenName(name);
        entries.set(name, build(value, [...parent.path, name], offset, depth));
      }
    }
    return entries;
  }

  function scalarOf(node: ScalarNode, place: Place): Scalar {
    const written = node.source ?? '';
    const { text, used, faults, writtenIndex } = substitute(written, env);
    characters += text.length;
    for (const { at, message, unset } of faults) {
      if (!unset || needed(place.path)) mistakes.add(offsetInScalar(mistakes.text, node, written, at), message);
      place.broken = true;
    }
    for (const [name, value] of used) mistakes.secrets.addIfSecretVariable(name, value);
    noteSecrets(place.path, text, node, mistakes);
    const fromVariable = text !== written;
    const typed = node.value === null || typeof node.value === 'number' || typeof node.value === 'boolean';
    const value = typed && !fromVariable ? (node.value as Scalar['value']) : text;
    return {
      text,
      value,
      fromVariable,
      offsetOf: (at) => offsetInScalar(mistakes.text, node, written, writtenIndex(at)),
    };
  }

  return build(document.contents, [], startOf(document.contents, 0), 0);
}

function namesPipelineOrColumn(path: Path): boolean {
  if (path[0] !== 'pipelines') return false;
  return path.length === 1 || (path.length === 3 && (path[2] === 'fields' || path[2] === 'aggregate'));
}

/** Of the nested settings, those that a message may quote. */
const openSettings = new Set([
  ...['host', 'port', 'brokers', 'ssl', 'ca', 'cert', 'key', 'mechanism', 'username'],
  ...['token_url', 'client_id', 'scope'],
  ...['shards', 'session_timeout'],
]);

/** Among credentials any value may be a secret, however its name is spelt. Among columns, `token` is just a name. */
function noteSecrets(path: Path, text: string, node: ScalarNode, mistakes: Mistakes): void {
  const [top, , part] = path;
  const name = String(path.at(-1));
  // What a variable holds may be a secret put in the wrong place.
  if (text === node.source && ['name', 'topic', 'table', 'collection', 'username'].includes(name)) {
    mistakes.secrets.addOpenName(text);
  }
  if (top === 'pipelines' && !['from', 'to', 'rejects', 'actor'].includes(String(part))) return;
  if (!path.includes('columns')) mistakes.secrets.addIfSecretOption(name, text);
  const open = openSettings.has(name);
  if (top === 'kafka' && path[1] === 'sasl' && !open) mistakes.secrets.add(text);
  const credential = top === 'pipelines' ? path.slice(3).includes('headers') : path.length > 1 && !open;
  if (credential && node.range && text === node.source) mistakes.hide(node.range[0], node.range[1]);
}

function startOf(node: unknown, fallback: number): number {
  return (isNode(node) ? node.range?.[0] : undefined) ?? fallback;
}

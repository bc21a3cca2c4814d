import { type InferredType, inferType } from './infer-type.ts';
import type { SampledPath } from './sample.ts';

export interface InferredField extends InferredType {
  name: string;
  /** As `from` writes it. */
  from: string;
  depth: number;
  /** How many of the sampled records have it. */
  count: number;
}

export const maxFields = 200;
/** An object with more names is taken for a map, whose names are data. */
const maxNamesOfObject = 50;
/** Windows add these columns. */
const takenNames = ['window_start', 'window_end'];

/** A field for each path that holds values, in the order in which they first appear. */
export function inferFields(root: SampledPath, prefix = '', besides: string[] = []): InferredField[] {
  const names = new Set([...takenNames, ...besides]);
  const leaves = prefix && root.objects === 0 ? [root] : [...root.children.values()].flatMap(leavesOf);
  return leaves.flatMap(({ path, texts, quoted, count }) => {
    const from = pathText(prefix, path);
    if (from === undefined || typeof path[0] === 'number') return [];
    const name = unusedName(nameOf(path.length === 0 ? ['key'] : path), names);
    const inferred: InferredType =
      texts.length < count
        ? { type: 'json', reading: {}, values: [] }
        : inferType(name, texts, quoted === texts.length);
    return { name, from, depth: path.length, count, ...inferred };
  });
}

function leavesOf(at: SampledPath): SampledPath[] {
  const isObject = at.objects === at.count && at.children.size <= maxNamesOfObject;
  // Many APIs wrap one object in a list.
  const first = at.children.get(0);
  const isWrapper = at.lists === at.count && at.listsOfOne >= at.lists * 0.9 && first?.objects === first?.count;
  return at.children.size > 0 && (isObject || isWrapper) ? [...at.children.values()].flatMap(leavesOf) : [at];
}

/** Undefined for a name that no path can spell. */
function pathText(prefix: string, path: (string | number)[]): string | undefined {
  if (path.some((part) => part === '' || String(part).includes('`'))) return undefined;
  const steps = path.map((part) => {
    if (typeof part === 'number') return `[${part}]`;
    return /^[$\s]|[.[\]]|\s$/.test(part) ? `.\`${part}\`` : `.${part}`;
  });
  return (prefix + steps.join('')).replace(/^\./, '');
}

/** `group.group_city` is `group_city`, and `Train No` is `train_no`. */
function nameOf(path: (string | number)[]): string {
  const words = path
    .filter((part) => typeof part === 'string')
    .map((part) =>
      part
        .replace(/(\p{Ll}|\d)(\p{Lu})/gu, '$1_$2')
        .toLowerCase()
        .replace(/[^\p{L}\p{M}\p{N}]+/gu, '_')
        .replace(/^_|_$/g, ''),
    );
  const name = words.filter((word, at) => word !== '' && !words[at + 1]?.startsWith(`${word}_`)).join('_');
  return /^\p{L}/u.test(name) ? name.slice(0, 60) : `column_${name.slice(0, 50)}`.replace(/_$/, '');
}

export function unusedName(wanted: string, names: Set<string>): string {
  let name = wanted;
  for (let number = 2; names.has(name); number++) name = `${wanted}_${number}`;
  names.add(name);
  return name;
}

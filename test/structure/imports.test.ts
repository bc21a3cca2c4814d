import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { importsOf } from '../support/imports.ts';
import { projectRoot } from '../support/weir.ts';

/** Lowest first. A folder may import those below it, and one of its own layer that does not import it back. */
const layers = [
  ['src/system', 'src/values'],
  ['src/formats', 'src/store'],
  ['src/expression'],
  ['src/plan'],
  ['src/http', 'src/registry', 'src/s3'],
  ['actors', 'src/sources', 'src/sinks', 'src/topics'],
  ['src/lookup'],
  ['src/topology', 'src/engine'],
  ['src/testing'],
  ['src/cluster'],
  ['src/kafka'],
  ['src/admin'],
  ['src/cli'],
];

/** Lowest first. The files directly in src/engine are its surface, above them all. */
const engineLayers = ['state', 'query', 'fold', 'commit', 'deliver', 'run', 'edits', 'host', '.'].map((name) => [name]);

type Edge = [from: string, to: string];

const files = globSync('{src,actors}/**/*.{ts,js}', { cwd: projectRoot }).sort();
const edges = files.flatMap((file) =>
  importsOf(file)
    .filter((target) => files.includes(target))
    .map((target): Edge => [file, target]),
);

const folderOf = (file: string): string => /^(src\/[^/]+|actors)/.exec(file)[0];
const engineFolderOf = (file: string): string => /^src\/engine\/([^/]+)\//.exec(file)?.[1] ?? '.';
const isInEngine = (file: string): boolean => folderOf(file) === 'src/engine';

function upward(all: Edge[], order: string[][], groupOf: (file: string) => string): string[] {
  const heightOf = (file: string): number => {
    const height = order.findIndex((layer) => layer.includes(groupOf(file)));
    if (height < 0) throw new Error(`${file} is in a new folder. Give the folder its place in this test's layers.`);
    return height;
  };
  return all.filter(([from, to]) => heightOf(from) < heightOf(to)).map((edge) => edge.join(' imports '));
}

/** One cycle for each edge that leads back into the path of a depth-first walk. */
function cycles(all: Edge[]): string[] {
  const targets = new Map<string, Set<string>>();
  for (const [from, to] of all) targets.set(from, (targets.get(from) ?? new Set<string>()).add(to));
  const found: string[] = [];
  const done = new Set<string>();
  const walk = (node: string, path: string[]): void => {
    if (path.includes(node)) return void found.push([...path.slice(path.indexOf(node)), node].join(' > '));
    if (done.has(node)) return;
    for (const next of targets.get(node) ?? []) walk(next, [...path, node]);
    done.add(node);
  };
  for (const node of targets.keys()) walk(node, []);
  return found;
}

test('folders import only their own layer and those below it', () => {
  expect(upward(edges, layers, folderOf)).toEqual([]);
});

test('no two folders import each other', () => {
  const between = edges.map((edge) => edge.map(folderOf) as Edge).filter(([from, to]) => from !== to);
  expect(cycles(between)).toEqual([]);
});

test("the engine's folders import only those below them", () => {
  const inside = edges.filter((edge) => edge.every(isInEngine));
  expect(upward(inside, engineLayers, engineFolderOf)).toEqual([]);
});

test('no files form a cycle', () => {
  expect(cycles(edges)).toEqual([]);
});

test('these checks see every form of import, an import upward and a cycle', () => {
  const source = `import type { A } from './a.ts';
    import {\n  b,\n} from '../b.ts';
    export * from './c.ts';
    import './d.ts';
    const e = await import(\n'./e.ts');
    let f: import('lmdb').Key;`;
  const imported = ['src/x/a.ts', 'src/b.ts', 'src/x/c.ts', 'src/x/d.ts', 'src/x/e.ts', 'lmdb'];
  expect(importsOf('src/x/y.ts', source)).toEqual(imported);
  expect(edges).toContainEqual(['src/cli/program.ts', 'src/cli/run.ts']);

  const wrong: Edge[] = [...edges, ['src/values/value.ts', 'src/cli/run.ts']];
  expect(upward(wrong, layers, folderOf)).toContain('src/values/value.ts imports src/cli/run.ts');
  expect(cycles(wrong).join('\n')).toContain('src/values/value.ts');
});

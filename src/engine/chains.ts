import { looseName } from '../formats/fields/path.ts';
import type { View } from '../store/store.ts';
import type { Pipeline } from '../topology/plan.ts';
import { recordOf, viewOf } from './catalog.ts';
import { ledgerOf } from './ledger.ts';
import { changedAspects, type Meaning } from './meaning.ts';
import type { Setting } from './sources.ts';

/**
 * The pipelines downstream of `edited` whose state was made from rows that it would now give differently.
 * A rebuild sends no row twice, so they could not be put right.
 */
export function misledBy(edited: Pipeline, before: Meaning, after: Meaning, setting: Setting, view: View): string[] {
  const { pipelines, carry } = setting;
  const aspects = changedAspects(before, after);
  const isNew = ([name, canonical]: [string, string]): boolean =>
    !before.outputs.some((output) => output[0] === name && output[1] === canonical);
  const newColumns = after.outputs.filter(isNew).map(([name]) => looseName(name));
  if (aspects.length === 0 && newColumns.length === 0) return [];
  const allRowsDiffer = aspects.length > 0 || edited.then.length > 0;
  const readsNewColumn = ({ fields }: Pipeline): boolean =>
    fields.some(({ from }) =>
      from.some((each) =>
        'path' in each ? newColumns.includes(looseName(String(each.path[0]))) : each.about === '$record',
      ),
    );
  const affected = new Set<string>();
  // Each pipeline comes after those that it reads from.
  for (const pipeline of pipelines) {
    const reads = (name: string): boolean =>
      affected.has(name) || (name === edited.name && (allRowsDiffer || readsNewColumn(pipeline)));
    if (pipeline.upstream.some(reads)) affected.add(pipeline.name);
  }
  const hasCounted = ({ name, work }: Pipeline): boolean => {
    const live = recordOf(view, name)?.live;
    if (!live || work.kind === 'pass') return false;
    return ledgerOf(viewOf(view, live)).counts.records > 0;
  };
  return pipelines
    .filter((each) => affected.has(each.name) && !carry.includes(each.name) && hasCounted(each))
    .map(({ name }) => name);
}

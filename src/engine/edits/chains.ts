import { looseName } from '../../formats/fields/path.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { EngineOptions } from '../run/sources.ts';
import { changedAspects, type Fingerprint } from '../state/fingerprint.ts';

/**
 * The pipelines downstream of `edited` whose state was made from rows that it would now give differently.
 * A rebuild sends no row twice, so they could not be put right.
 */
export function misledBy(
  edited: Pipeline,
  [before, after]: [Fingerprint, Fingerprint],
  { pipelines, carry }: Pick<EngineOptions, 'pipelines' | 'carry'>,
  hasRead: (name: string) => boolean,
): string[] {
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
  return pipelines
    .filter(({ name, work }) => affected.has(name) && !carry.includes(name) && work.kind !== 'pass' && hasRead(name))
    .map(({ name }) => name);
}

export function misledSentences(misled: string[]): string[] {
  return [
    `${misled.join(' and ')} already counted the rows that it gave before, and cannot take them back.`,
    `Use ${misled.map((name) => `"weir run --carry ${name}"`).join(' and ')} to keep those counts and go on, ` +
      'or write to a new topic and reset both.',
  ];
}

/** For a reset of `writer`, whose topic `readers` read. */
export function repeatsSentence(writer: string, readers: string[]): string {
  const names = readers.join(' and ');
  return (
    `After a reset, ${writer} writes its rows again, and ${names} would read both the old and the new. ` +
    `Unless you have done so, send them through a new topic and reset ${names} too.`
  );
}

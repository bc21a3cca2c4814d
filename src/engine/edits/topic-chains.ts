import { looseName } from '../../formats/fields/path.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { readsTopic } from '../../plan/source-kind.ts';
import type { EngineOptions } from '../run/sources.ts';
import { changedAspects, type Fingerprint } from '../state/fingerprint.ts';

export interface RowChanges {
  /** Whether the pipeline keeps its state. Then only a column that now stands for something else misleads. */
  isKept?: boolean;
  /** Whether its own input has changed. */
  allRowsDiffer?: boolean;
  /** The topics that would be sent its whole table again. */
  refilled?: string[];
}

/**
 * The pipelines that read `edited` through a topic or a file, and whose state was made from rows that it would now give
 * differently or again. Those rows cannot be taken back, as an edge's can.
 */
export function misledBy(
  edited: Pipeline,
  [before, after]: [Fingerprint, Fingerprint],
  { isKept = false, allRowsDiffer = false, refilled = [] }: RowChanges,
  { pipelines, carry }: Pick<EngineOptions, 'pipelines' | 'carry'>,
  hasRead: (name: string) => boolean,
): string[] {
  const isNew = ([name, canonical]: [string, string]): boolean => {
    const earlier = before.outputs.find((output) => output[0] === name);
    return earlier ? earlier[1] !== canonical : !isKept;
  };
  const newColumns = after.outputs.filter(isNew).map(([name]) => looseName(name));
  const allDiffer =
    allRowsDiffer || changedAspects(before, after).length > 0 || (newColumns.length > 0 && edited.then.length > 0);
  const readsNewColumn = ({ fields }: Pipeline): boolean =>
    fields.some(({ from }) =>
      from.some((each) =>
        'path' in each
          ? newColumns.includes(looseName(String(each.path[0])))
          : each.about === '$record' && newColumns.length > 0,
      ),
    );
  // A table takes a repeated row in place of the first.
  const readsRepeats = ({ source, operator }: Pipeline): boolean =>
    !operator.takesDeletes && refilled.some((topic) => readsTopic(source, topic));
  const affected = new Set<string>();
  // Each pipeline comes after those that it reads from.
  for (const pipeline of pipelines) {
    const readsEdited =
      pipeline.writers.includes(edited.name) && (allDiffer || readsNewColumn(pipeline) || readsRepeats(pipeline));
    if (readsEdited || pipeline.upstream.some((name) => affected.has(name))) affected.add(pipeline.name);
  }
  return pipelines
    .filter(
      ({ name, operator }) => affected.has(name) && !carry.includes(name) && operator.shows !== null && hasRead(name),
    )
    .map(({ name }) => name);
}

export function misledSentences(misled: string[]): string[] {
  return [
    `${misled.join(' and ')} already counted the rows that it gave before, and cannot take them back.`,
    `Use ${misled.map((name) => `"weir run --carry ${name}"`).join(' and ')} to keep those counts and go on, ` +
      'or write to a new topic and reset both. A pipeline that reads with from: { pipeline } is corrected instead.',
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

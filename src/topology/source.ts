import { formatOfName } from '../formats/files/options.ts';
import { chooseKind } from '../plan/checking/choose-kind.ts';
import type { Place } from '../plan/checking/place.ts';
import type { SourcePlan } from '../plan/source-kind.ts';
import { sourceKinds } from '../sources/kinds.ts';
import { UsageFailure } from '../system/failure.ts';
import { planSourceList } from '../topics/source-list.ts';

export async function planSource(
  place: Place,
  takesLines: boolean,
  folder: string,
  offline: boolean,
): Promise<SourcePlan | undefined> {
  if (!place.given) return place.misplaced('A pipeline needs a source. Add one, such as from: { topic: events }.');
  if (place.items && place.path.at(-1) === 'from') {
    return planSourceList(place, (item) => planSource(item, takesLines, folder, offline));
  }
  const unavailable = offline && !place.sound ? unavailableSource(place, takesLines) : undefined;
  return (await chooseKind(place, sourceKinds, 'source')?.plan({ takesLines }, folder)) ?? unavailable;
}

/** A source that lacks a variable. What its records are like can still be told from what is written. */
export function unavailableSource(place: Place, takesLines: boolean): SourcePlan {
  const file = place.get('file').scalar?.text ?? '';
  const written = place.get('format').scalar?.text ?? (takesLines ? formatOfName(file) : undefined);
  const open = (): never => {
    throw new UsageFailure('The source needs a variable that is not set. "weir check" names it.');
  };
  const format = written === 'text' || written === 'msgpack' ? written : 'json';
  return { kind: 'unavailable', label: 'an unavailable source', identity: '', format, open };
}

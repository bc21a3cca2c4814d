import { looseName, type Path } from '../fields/path.ts';

/** A place in a record that some field reads, or that lies on the way to one. */
export interface Wanted {
  /** Its value's start is at this index of the reader's `spans`, and its end at the next. */
  span: number;
  step: string | number;
  /** What a name must come to, ignoring case and punctuation, to match. Empty if only the exact name does. */
  loose: string;
  inner: Wanted[];
}

export interface WantedPath {
  path: Path;
  exact: boolean;
}

/** Merges paths into one tree. `ends` has the place at which each path ends. */
export function wantedTree(paths: readonly WantedPath[]): { root: Wanted; ends: Wanted[]; spanCount: number } {
  const root: Wanted = { span: 0, step: '', loose: '', inner: [] };
  let spanCount = 2;
  const ends = paths.map(({ path, exact }) =>
    path.reduce((outer: Wanted, step) => {
      const loose = exact || typeof step === 'number' ? '' : looseName(step);
      const known = outer.inner.find((place) => place.step === step && place.loose === loose);
      if (known) return known;
      const place: Wanted = { span: spanCount, step, loose, inner: [] };
      spanCount += 2;
      outer.inner.push(place);
      return place;
    }, root),
  );
  return { root, ends, spanCount };
}

/** The places within `outer` that a member of this name matches, exactly or loosely. */
export function placesNamed(outer: Wanted, name: string): Wanted[] {
  const loose = looseName(name);
  return outer.inner.filter((place) => place.step === name || (loose !== '' && place.loose === loose));
}

import type { Column } from '../../values/value.ts';
import { looseName } from '../fields/path.ts';
import type { LocatedValues } from '../fields/value-reader.ts';
import type { Wanted } from '../json/wanted.ts';
import type { Datum } from './datum.ts';
import type { LogicalType } from './logical.ts';

/** A compiled Avro schema, or one message type of a Protobuf schema. Each method throws a `Rejection` for bad input. */
export interface Schema {
  /** The whole value. What `logical` describes is left as it was stored. */
  toJson(bytes: Buffer, start: number, end: number): string;
  readonly logical: LogicalType;
  /** A quicker way to the wanted values, which notes them in `spans`. Undefined if some path needs `toJson`. */
  locator(root: Wanted, spans: Int32Array): BinaryLocator | undefined;
  /** The members of its record, as a pipeline's fields. None if it is no record. */
  columns(): Column[];
  encode(datum: Datum): Buffer;
  /** What follows the id in a registry's prefix. */
  readonly afterId: Buffer;
}

export interface BinaryLocator extends LocatedValues {
  /** Checks the whole value's structure. False if this one value needs `toJson`. */
  locate(bytes: Buffer, start: number, end: number): boolean;
}

/**
 * For each of a record's names, the place within `outer` that reads it. An exact name comes before a loose one.
 * Undefined if they do not pair off, which the JSON locator knows how to settle or report.
 */
export function placesOfNames(outer: Wanted, names: readonly string[]): (Wanted | undefined)[] | undefined {
  const places: (Wanted | undefined)[] = names.map(() => undefined);
  const loose = names.map(looseName);
  for (const place of outer.inner) {
    let at = names.indexOf(place.step as string);
    if (at < 0 && place.loose !== '') {
      at = loose.indexOf(place.loose);
      if (at !== loose.lastIndexOf(place.loose)) return undefined;
    }
    if (at < 0) continue;
    if (places[at]) return undefined;
    places[at] = place;
  }
  return places;
}

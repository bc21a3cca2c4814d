import { Rejection } from '../../values/reject.ts';
import { viewOf } from '../bytes.ts';
import { shortened } from '../fields/conversion.ts';
import { looseName, type Path } from '../fields/path.ts';
import { type LogicalType, logicalWithin } from '../schemas/logical.ts';
import { clash } from './locator.ts';
import { JsonReader } from './reader.ts';
import { type Wanted, type WantedPath, wantedTree } from './wanted.ts';

/** One JSON value with no space round it. `logical` is undefined if no schema describes it. */
export interface Json {
  bytes: Buffer;
  start: number;
  end: number;
  logical: LogicalType | undefined;
}

export function jsonOfText(text: string, logical?: LogicalType): Json {
  const bytes = Buffer.from(text);
  return { bytes, start: 0, end: bytes.length, logical };
}

export function textOfJson({ bytes, start, end }: Json): string {
  return bytes.toString('utf8', start, end);
}

/** Finds the values at some paths in one JSON value after another. */
export class JsonPaths {
  readonly root: Wanted;
  /** The place at which each path ends. */
  readonly ends: Wanted[];
  readonly reader: JsonReader;
  private bytes: Buffer = Buffer.alloc(0);
  private view = viewOf(this.bytes);
  private logical: LogicalType | undefined;
  private logicalBySpan: LogicalType[] = [];

  constructor(paths: readonly WantedPath[]) {
    const { root, ends, spanCount } = wantedTree(paths);
    this.root = root;
    this.ends = ends;
    this.reader = new JsonReader(root, spanCount);
  }

  /** Of names that must be spelt exactly so, such as an envelope's. */
  static ofNames(names: readonly string[]): JsonPaths {
    return new JsonPaths(names.map((name) => ({ path: [name], exact: true })));
  }

  static of(paths: readonly Path[]): JsonPaths {
    return new JsonPaths(paths.map((path) => ({ path, exact: false })));
  }

  private viewOf(bytes: Buffer): DataView {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    return this.view;
  }

  /** Checks the JSON, or throws a `Rejection`. */
  locate({ bytes, start, end, logical }: Json): void {
    this.reader.read(bytes, this.viewOf(bytes), start, end);
    if (logical === this.logical) return;
    this.logical = logical;
    this.logicalBySpan = [];
    if (logical) this.describe(this.root, logical);
  }

  private describe(place: Wanted, type: LogicalType): void {
    this.logicalBySpan[place.span] = type;
    for (const inner of place.inner) {
      const names = type.kind === 'record' && !type.members.has(inner.step as string) ? [...type.members.keys()] : [];
      const name = names.find((each) => inner.loose !== '' && looseName(each) === inner.loose) ?? inner.step;
      this.describe(inner, logicalWithin(type, name));
    }
  }

  /** The value at a span of what was last located, or undefined if there is none. */
  at(span: number): Json | undefined {
    const { spans, rivals } = this.reader.locator;
    if (spans[span] === clash) throw clashOf('', rivals[span]);
    if (spans[span] < 0) return undefined;
    return { bytes: this.bytes, start: spans[span], end: spans[span + 1], logical: this.logicalBySpan[span] };
  }

  /** Locates `json`, and gives the value at each path. */
  find(json: Json): (Json | undefined)[] {
    this.locate(json);
    return this.ends.map(({ span }) => this.at(span));
  }
}

export function clashOf(lead: string, rivals: [string, string]): Rejection {
  const [one, other] = rivals.map((name) => JSON.stringify(shortened(name)));
  const both = `${one} and ${other} match it. Write the exact name of one in from.`;
  return new Rejection('unreadable', lead ? `${lead}both ${both}` : `A path is ambiguous: both ${both}`);
}

export function isNull(json: Json | undefined): boolean {
  return json === undefined || json.bytes[json.start] === 0x6e;
}

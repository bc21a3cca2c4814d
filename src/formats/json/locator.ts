import { ByteCache } from '../byte-cache.ts';
import { stringAt } from './parse.ts';
import {
  closeBrace,
  closeBracket,
  comma,
  maxNesting,
  openBrace,
  openBracket,
  quote,
  skipColon,
  skipSpace,
  skipStringByWords,
  skipValue,
  tooDeep,
} from './scan.ts';
import { placesNamed, type Wanted } from './wanted.ts';

/** In place of a span's start: the record has no such value, or two names match it loosely and none exactly. */
export const absent = -1;
export const clash = -2;

const namesKept = 1024;

interface Member {
  name: string;
  places: Wanted[];
}

/** The general reader. It checks any JSON and notes in `spans` where the wanted values lie, building none of them. */
export class Locator {
  readonly spans: Int32Array;
  /** By span: the two names of a clash. */
  readonly rivals: [string, string][] = [];
  /** By span: the name under which the value was found. */
  private readonly foundAs: string[];
  private readonly members: (ByteCache<Member> | undefined)[];

  constructor(spanCount: number) {
    this.spans = new Int32Array(spanCount);
    this.foundAs = new Array(spanCount).fill('');
    this.members = new Array(spanCount).fill(undefined);
  }

  /** As `skipValue`, for the value at `place`. What was noted there before is forgotten, so a repeated name's last value wins. */
  locate(place: Wanted, bytes: Buffer, view: DataView, start: number, end: number, depth: number): number {
    const { inner } = place;
    for (let index = 0; index < inner.length; index++) this.mark(inner[index], absent);
    const opens = inner.length > 0 && start < end && (bytes[start] === openBrace || bytes[start] === openBracket);
    const stop = opens ? this.within(place, bytes, view, start, end, depth) : skipValue(bytes, start, end, depth);
    this.spans[place.span] = start;
    this.spans[place.span + 1] = stop;
    return stop;
  }

  private mark({ span, inner }: Wanted, state: number, rivals?: [string, string]): void {
    this.spans[span] = state;
    if (rivals) this.rivals[span] = rivals;
    for (let index = 0; index < inner.length; index++) this.mark(inner[index], state, rivals);
  }

  private within(outer: Wanted, bytes: Buffer, view: DataView, start: number, end: number, depth: number): number {
    if (depth >= maxNesting) return tooDeep;
    const close = bytes[start] === openBrace ? closeBrace : closeBracket;
    let at = skipSpace(bytes, start + 1, end);
    if (at < end && bytes[at] === close) return at + 1;
    for (let index = 0; ; index++) {
      if (close === closeBrace) at = this.member(outer, bytes, view, at, end, depth + 1);
      else at = this.item(outer, index, bytes, view, at, end, depth + 1);
      if (at < 0) return at;
      at = skipSpace(bytes, at, end);
      if (at < end && bytes[at] === close) return at + 1;
      if (at === end || bytes[at] !== comma) return ~at;
      at = skipSpace(bytes, at + 1, end);
    }
  }

  private item(outer: Wanted, index: number, bytes: Buffer, view: DataView, at: number, end: number, depth: number) {
    for (const place of outer.inner) if (place.step === index) return this.locate(place, bytes, view, at, end, depth);
    return skipValue(bytes, at, end, depth);
  }

  private member(outer: Wanted, bytes: Buffer, view: DataView, at: number, end: number, depth: number): number {
    const nameEnd = at < end && bytes[at] === quote ? skipStringByWords(bytes, view, at, end) : ~at;
    const start = nameEnd < 0 ? nameEnd : skipColon(bytes, nameEnd, end);
    if (start < 0) return start;
    const { name, places } = this.lookUp(outer, bytes, view, at, nameEnd);
    let stop = 0;
    for (let index = 0; index < places.length && stop >= 0; index++) {
      if (this.claims(places[index], name)) stop = this.locate(places[index], bytes, view, start, end, depth);
    }
    return stop === 0 ? skipValue(bytes, start, end, depth) : stop;
  }

  /** An exact name always takes its place. A loose one takes it only if no other name has. */
  private claims(place: Wanted, name: string): boolean {
    const state = this.spans[place.span];
    const earlier = this.foundAs[place.span];
    if (state === absent || name === place.step || (name === earlier && state !== clash)) {
      this.foundAs[place.span] = name;
      return true;
    }
    if (earlier !== place.step && state !== clash) this.mark(place, clash, [earlier, name]);
    return false;
  }

  private lookUp(outer: Wanted, bytes: Buffer, view: DataView, start: number, end: number): Member {
    this.members[outer.span] ??= new ByteCache(namesKept);
    const cache = this.members[outer.span] as ByteCache<Member>;
    let member = cache.find(view, start, end);
    if (member === undefined) {
      const name = stringAt(bytes, start, end);
      member = { name, places: placesNamed(outer, name) };
      cache.keep(member);
    }
    return member;
  }
}

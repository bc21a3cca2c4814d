import { stringAt, walkContainer } from './parse.ts';
import { openBrace, openBracket, quote, skipValue } from './scan.ts';
import { placesNamed, type Wanted } from './wanted.ts';

// Past any of these bounds an object is left to the general reader, and the rest of the record is still matched.
const maxMembers = 200;
const maxFollowers = 10;
const maxLeadBytes = 128;
const maxDepth = 12;
/** Leads and arrays in one record's whole shape, which bounds the generated code. */
const maxSize = 600;

/** What has been seen at one place in the records. */
export interface Shape {
  /** The wanted places that it fills. */
  places: Wanted[];
  depth: number;
  hasString: boolean;
  hasNumber: boolean;
  object?: ObjectShape | 'irregular';
  array?: ArrayShape;
}

/** By the bytes, as Latin-1, from the end of one value to the start of the next, such as `, "year": `. */
export type Followers = Map<string, Member>;

/**
 * Which member has followed which. One such graph holds every order and every choice of optional members that was
 * seen, so it grows with the number of names and not with their combinations.
 */
export interface ObjectShape {
  first: Followers;
  members: Map<string, Member>;
}

export interface Member {
  name: string;
  value: Shape;
  next: Followers;
}

export interface ArrayShape {
  wanted: Map<number, Shape>;
  others: Shape;
}

function newShape(places: Wanted[], depth: number): Shape {
  return { places, depth, hasString: false, hasNumber: false };
}

/** Builds up the shape of valid records. */
export class ShapeLearner {
  readonly shape: Shape;
  /** Goes up whenever a record shows something new. */
  changes = 0;
  private size = 0;

  constructor(root: Wanted) {
    this.shape = newShape([root], 0);
  }

  get isExhausted(): boolean {
    return this.size >= maxSize || this.shape.object === 'irregular';
  }

  /** Returns where the value ends. */
  learn(shape: Shape, bytes: Buffer, start: number, end: number): number {
    const first = bytes[start];
    if (first === quote) shape.hasString = true;
    else if (first <= 0x39) shape.hasNumber = true;
    else if (shape.depth < maxDepth && shape.places.length < 2) {
      if (first === openBrace && shape.object !== 'irregular') return this.learnObject(shape, bytes, start, end);
      if (first === openBracket && (shape.array || this.grow())) return this.learnArray(shape, bytes, start, end);
    }
    return skipValue(bytes, start, end, 0);
  }

  private grow(): boolean {
    if (this.size >= maxSize) return false;
    this.size++;
    this.changes++;
    return true;
  }

  private learnObject(shape: Shape, bytes: Buffer, start: number, end: number): number {
    shape.object ??= { first: new Map(), members: new Map() };
    const { first, members } = shape.object as ObjectShape;
    let followers = first;
    let leadStart = start + 1;
    return walkContainer(bytes, start, end, (nameStart, nameEnd, valueStart) => {
      if (shape.object === 'irregular') return skipValue(bytes, valueStart, end, 0);
      const lead = bytes.toString('latin1', leadStart, valueStart);
      let member = followers.get(lead);
      if (!member) {
        const fits = members.size < maxMembers && followers.size < maxFollowers && lead.length <= maxLeadBytes;
        if (!fits || !this.grow()) {
          shape.object = 'irregular';
          this.changes++;
          return skipValue(bytes, valueStart, end, 0);
        }
        const name = stringAt(bytes, nameStart, nameEnd);
        const places = shape.places.flatMap((outer) => placesNamed(outer, name));
        member = members.get(name) ?? { name, value: newShape(places, shape.depth + 1), next: new Map() };
        members.set(name, member);
        followers.set(lead, member);
      }
      followers = member.next;
      leadStart = this.learn(member.value, bytes, valueStart, end);
      return leadStart;
    });
  }

  private learnArray(shape: Shape, bytes: Buffer, start: number, end: number): number {
    if (!shape.array) {
      shape.array = { wanted: new Map(), others: newShape([], shape.depth + 1) };
      for (const place of shape.places[0]?.inner ?? []) {
        if (typeof place.step === 'number') shape.array.wanted.set(place.step, newShape([place], shape.depth + 1));
      }
    }
    const { wanted, others } = shape.array;
    let index = 0;
    return walkContainer(bytes, start, end, (_, __, at) => this.learn(wanted.get(index++) ?? others, bytes, at, end));
  }
}

import { absent, type Locator } from './locator.ts';
import { skipRestOfString, skipSpace, skipValue } from './scan.ts';
import type { ArrayShape, Followers, Member, ObjectShape, Shape } from './shape.ts';
import type { Wanted } from './wanted.ts';

/**
 * Notes the same spans as the `Locator` would and returns true, or returns false for a record that it cannot vouch for.
 * The record has no space round it.
 */
export type Matcher = (bytes: Buffer, view: DataView, start: number, end: number) => boolean;

// Only numbers are ever written into the source: the bytes of names are compared as numbers, and so are never code.
// In the source, `b` is the bytes, `v` their view, `p` the position, `e` the record's end and `c` the byte at `p`.
// A record must end in a bracket, which stops every run of digits, so those loops need not look at `e`.

/** V8 does not optimise a very long function, so members past this many call the general scanner. */
const maxInlinedMembers = 48;

const inlineNumber = `
  if (c === 48) c = b[++p]; else do c = b[++p]; while ((c ^ 48) < 10);
  if (c === 46) { if ((b[++p] ^ 48) > 9) return -1; do c = b[++p]; while ((c ^ 48) < 10); }`;

// Four bytes at a time. The lowest bit left in `c` marks the first quote, backslash, control or non-ASCII byte.
const inlineString = `
  for (p++; ; p += 4) {
    if (p + 4 > e) break;
    c = v.getInt32(p, true);
    c = (c | (((c ^ 0x02020202) - 0x21212121) | 0) | (((c ^ 0x5c5c5c5c) - 0x01010101) | 0)) & (0x80808080 | 0);
    if (c !== 0) { p += (31 - Math.clz32(c & (0 - c | 0))) >> 3; break; }
  }
  if (p < e && b[p] === 34) p++; else if ((p = skipRestOfString(b, p, e)) < 0) return -1;`;

const skipSpaces = 'if (p < e && b[p] <= 32) p = skipSpace(b, p, e); if (p >= e) return -1;';

/** A condition: these bytes are at `p`, and a value can still follow them. */
function leadTest(lead: string): string {
  const bytes = Buffer.from(lead, 'latin1');
  const tests = [`p + ${bytes.length} < e`];
  if (bytes.length < 4) return [...tests, ...[...bytes].map((byte, at) => `b[p + ${at}] === ${byte}`)].join(' && ');
  // Doubles are equal only if their bytes are, but for zero and NaN, and no eight bytes of valid JSON make those.
  const width = bytes.length < 8 ? 4 : 8;
  for (let next = 0; next < bytes.length; next += width) {
    const at = Math.min(next, bytes.length - width);
    if (width === 4) tests.push(`v.getInt32(p + ${at}, true) === ${bytes.readInt32LE(at)}`);
    else tests.push(`v.getFloat64(p + ${at}, true) === ${bytes.readDoubleLE(at)}`);
  }
  return tests.join(' && ');
}

class MatcherSource {
  readonly functions: string[] = [];
  /** The places that the source hands to the locator, by span. */
  readonly places: Wanted[] = [];

  private define(body: string): string {
    const name = `match${this.functions.length}`;
    this.functions.push(`function ${name}(b, v, p, e) { let c = 0, start = 0; ${body} }`);
    return `${name}(b, v, p, e)`;
  }

  private locate(place: Wanted, depth: number): string {
    this.places[place.span] = place;
    return `locator.locate(places[${place.span}], b, v, start, e, ${depth})`;
  }

  /** Statements that pass the value at `p`, which is before `e`. A place that is filled twice is the locator's job. */
  value(shape: Shape, places: Wanted[], inline: boolean): string {
    const { object, array, depth } = shape;
    const vacant = places.map(({ span }) => `if (spans[${span}] !== ${absent}) return -1;`).join(' ');
    const orFail = (call: string): string => `if ((p = ${call}) < 0) return -1;`;
    if (places.length > 1 || places.length < shape.places.length) {
      const calls =
        places.length > 0 ? places.map((place) => this.locate(place, depth)) : [`skipValue(b, p, e, ${depth})`];
      return `${vacant} start = p; ${calls.map(orFail).join(' ')}`;
    }
    const [place] = places;
    const general = orFail(place?.inner.length ? this.locate(place, depth) : `skipValue(b, start, e, ${depth})`);
    const branches: string[] = [];
    if (inline && shape.hasNumber) {
      branches.push(`if ((c ^ 48) < 10) { ${inlineNumber} if ((c | 32) === 101) { ${general} } }`);
    }
    if (inline && shape.hasString) branches.push(`if (c === 34) { ${inlineString} }`);
    if (typeof object === 'object') branches.push(`if (c === 123) { ${orFail(this.object(object))} }`);
    if (array) branches.push(`if (c === 91) { ${orFail(this.array(array))} }`);
    const note = place ? `spans[${place.span}] = start; spans[${place.span + 1}] = p;` : '';
    return `${vacant} start = p; c = b[p]; ${[...branches, `{ ${general} }`].join(' else ')} ${note}`;
  }

  /** A case for each member, in the order first seen, so that a record in that order falls straight through. */
  private object({ first, members }: ObjectShape): string {
    const order = [...members.values()];
    // Where the exact name is known too, a loose one is passed over, and at the end the exact one must have come.
    const owed = new Set<number>();
    const cases = order.map(({ name, value, next }, index) => {
      const passed = value.places.filter(({ step }) => step !== name && members.has(step as string));
      const taken = value.places.filter((place) => !passed.includes(place));
      for (const { span } of passed) owed.add(span);
      return `case ${index + 1}: ${passed.map(({ span }) => `owed${span} = true;`).join(' ')}
        ${this.value(value, taken, index < maxInlinedMembers)} ${this.follow(next, order, index + 1)}`;
    });
    return this.define(`${[...owed].map((span) => `let owed${span} = false;`).join(' ')}
      p++;
      for (let state = 0; ; ) {
        switch (state) { case 0: ${this.follow(first, order, 0)} ${cases.join('\n')} }
        ${[...owed].map((span) => `if (owed${span} && spans[${span}] === ${absent}) return -1;`).join(' ')}
        ${skipSpaces}
        return b[p] === 125 ? p + 1 : -1;
      }`);
  }

  /** Longer leads are tried first, since `,"a":` is also the start of `,"a": `. */
  private follow(followers: Followers, order: Member[], state: number): string {
    const rank = ([lead, member]: [string, Member]): number => lead.length + (member === order[state] ? 1e6 : 0);
    const branches = [...followers]
      .sort((one, other) => rank(other) - rank(one))
      .map(([lead, member]) => {
        const jump = member === order[state] ? '' : `state = ${order.indexOf(member) + 1}; continue;`;
        return `if (${leadTest(lead)}) { p += ${lead.length}; ${jump} }`;
      });
    return [...branches, 'break;'].join(' else ');
  }

  private array({ wanted, others }: ArrayShape): string {
    const items = [...wanted].map(
      ([index, item]) => `if (index === ${index}) { ${this.value(item, item.places, true)} }`,
    );
    return this.define(`p++; ${skipSpaces}
      if (b[p] === 93) return p + 1;
      for (let index = 0; ; index++) {
        ${[...items, `{ ${this.value(others, [], true)} }`].join(' else ')}
        ${skipSpaces}
        if (b[p] !== 44) return b[p] === 93 ? p + 1 : -1;
        p++; ${skipSpaces}
      }`);
  }
}

export function compileMatcher(shape: Shape, locator: Locator): Matcher {
  const source = new MatcherSource();
  const record = source.value(shape, shape.places, false);
  const resets = Array.from({ length: locator.spans.length / 2 }, (_, index) => `spans[${index * 2}] = ${absent};`);
  const body = `'use strict';
    const { skipRestOfString, skipSpace, skipValue, locator, spans, places } = given;
    ${source.functions.join('\n')}
    function record(b, v, p, e) { let c = 0, start = 0; ${resets.join(' ')} ${record} return p; }
    return (b, v, p, e) => (b[e - 1] | 32) === 125 && record(b, v, p, e) === e;`;
  const given = { skipRestOfString, skipSpace, skipValue, locator, spans: locator.spans, places: source.places };
  return new Function('given', body)(given);
}

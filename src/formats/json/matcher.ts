import { absent, type Locator } from './locator.ts';
import {
  closeBrace,
  closeBracket,
  comma,
  openBrace,
  openBracket,
  quote,
  skipSpace,
  skipStringByWords,
  skipValue,
} from './scan.ts';
import type { ArrayShape, Followers, Member, ObjectShape, Shape } from './shape.ts';
import type { Wanted } from './wanted.ts';

/**
 * Notes the same spans as the `Locator` would and returns true, or returns false for a record that it cannot vouch for.
 * The record has no space round it.
 */
export type Matcher = (bytes: Buffer, view: DataView, start: number, end: number) => boolean;

// Only numbers are ever written into the source: the bytes of names are compared as numbers, and so are never code.
// In the source, `b` is the bytes, `v` their view, `p` the position, `e` the record's end and `c` what was read at `p`.
// A record must end in a bracket, which stops every run of digits, so those loops need not look at `e`.
// Sums end in `| 0`, which spares V8 a check for overflow.
//
// For records such as {"id":7,"city":"Pune"} and the one field `city`, the object's function is as below, here without
// the `| 0`, and with bytes shown as text. Each case passes one member's value, and then looks for the leads that have
// been seen to follow it. A return of -1 leaves the record to the locator.
//
//   p++;
//   for (let state = 0; ; ) {
//     switch (state) {
//       case 0:
//         if (p + 5 < e && v.getInt32(p, true) === '"id"' && v.getInt32(p + 1, true) === 'id":') p += 5; else break;
//       case 1:
//         start = p; c = v.getUint8(p);
//         if ((c ^ '0') < 10) { …inlineNumber… } else if ((p = skipValue(b, start, e, 1)) < 0) return -1;
//         if (p + 8 < e && v.getInt32(p, true) === ',"ci' && v.getInt32(p + 4, true) === 'ty":') p += 8; else break;
//       case 2:
//         if (spans[2] !== absent) return -1;
//         start = p; c = v.getUint8(p);
//         if (c === '"') { if ((p = skipStringByWords(b, v, p, e)) < 0) return -1; }
//         else if ((p = skipValue(b, start, e, 1)) < 0) return -1;
//         spans[2] = start; spans[3] = p;
//         break;
//     }
//     if (p < e && v.getUint8(p) <= ' ') p = skipSpace(b, p, e);
//     return p < e && v.getUint8(p) === '}' ? p + 1 : -1;
//   }

// V8 does not optimise a function of over 60 kB of bytecode, which is about as many characters of this source.
/** An object with more members, or more bytes of leads, calls functions in place of having their work written out. */
const maxInlinedMembers = 48;
const maxInlinedLeadBytes = 1500;
/** An object whose source is longer even so is left to the locator. */
const maxFunctionLength = 55_000;

const space = 0x20;
const point = 0x2e;
const zero = 0x30;
const letterE = 0x65;
/** Setting this bit turns `E` into `e`, and `]` into `}`. */
const lowerCase = 0x20;
/** A word whose first byte is `0` and whose second may be a digit. */
const leadingZero = { mask: 0xf0ff, bits: 0x3030 };
/** One byte four times over. After the first is taken from a word, adding the second sets the top bit of each byte but a digit. */
const fourZeros = 0x30303030;
const fourAboveNine = 0x76767676;
const fourTopBits = 0x80808080 | 0;

const isDigit = (byte: string): string => `(${byte} ^ ${zero}) < 10`;

const locals = 'let c = 0, start = 0; const length = b.length | 0; p |= 0; e |= 0;';
const nextByte = 'v.getUint8(p = p + 1 | 0)';
const moreDigits = `do c = ${nextByte}; while (${isDigit('c')});`;

/**
 * Whole parts vary in length, and a loop over them would be mispredicted once a number. So the first of four bytes that
 * is no digit is found by arithmetic. A leading zero, an exponent and the buffer's last bytes are left to `general`.
 */
function inlineNumber(general: string): string {
  return `
    if ((p + 4 | 0) > length || ((c = v.getInt32(p, true)) & ${leadingZero.mask}) === ${leadingZero.bits}) c = ${letterE};
    else {
      c = ((c ^ ${fourZeros}) + ${fourAboveNine} | c) & ${fourTopBits};
      if (c !== 0) c = v.getUint8(p = p + ((31 - Math.clz32(c & (0 - c | 0))) >> 3) | 0);
      else { p = p + 3 | 0; ${moreDigits} }
      if (c === ${point}) { if (!(${isDigit(nextByte)})) return -1; ${moreDigits} }
    }
    if ((c | ${lowerCase}) === ${letterE}) { ${general} }`;
}

const skipSpaces = `if (p < e && v.getUint8(p) <= ${space}) p = skipSpace(b, p, e) | 0; if (p >= e) return -1;`;

/** A condition: these bytes are at `p`, and a value can still follow them. */
function leadTest(lead: string): string {
  const bytes = Buffer.from(lead, 'latin1');
  const tests = [`(p + ${bytes.length} | 0) < e`];
  const width = bytes.length < 4 ? 1 : 4;
  for (let next = 0; next < bytes.length; next += width) {
    const at = Math.min(next, bytes.length - width);
    tests.push(`v.getInt${8 * width}(p + ${at} | 0, true) === ${bytes.readIntLE(at, width)}`);
  }
  return tests.join(' && ');
}

/** What `leadTest` writes out, for a lead of four bytes or more. */
function hasLead(view: DataView, at: number, end: number, lead: DataView, length: number): boolean {
  if (at + length >= end) return false;
  const last = length - 4;
  for (let next = 0; next < last; next += 4) {
    if (view.getInt32(at + next, true) !== lead.getInt32(next, true)) return false;
  }
  return view.getInt32(at + last, true) === lead.getInt32(last, true);
}

class MatcherSource {
  readonly functions: string[] = [];
  /** The places that the source hands to the locator, by span. */
  readonly places: Wanted[] = [];
  readonly leads: DataView[] = [];

  private define(body: string): string {
    const name = `match${this.functions.length}`;
    this.functions.push(`function ${name}(b, v, p, e) { ${locals} ${body} }`);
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
    const orFail = (call: string): string => `if ((p = ${call} | 0) < 0) return -1;`;
    if (places.length > 1 || places.length < shape.places.length) {
      const calls =
        places.length > 0 ? places.map((place) => this.locate(place, depth)) : [`skipValue(b, p, e, ${depth})`];
      return `${vacant} start = p; ${calls.map(orFail).join(' ')}`;
    }
    const [place] = places;
    const general = orFail(place?.inner.length ? this.locate(place, depth) : `skipValue(b, start, e, ${depth})`);
    const branches: string[] = [];
    if (inline && shape.hasNumber) branches.push(`if (${isDigit('c')}) { ${inlineNumber(general)} }`);
    if (shape.hasString) branches.push(`if (c === ${quote}) { ${orFail('skipStringByWords(b, v, p, e)')} }`);
    const members = typeof object === 'object' ? this.object(object) : '';
    if (members && members.length <= maxFunctionLength) {
      branches.push(`if (c === ${openBrace}) { ${orFail(this.define(members))} }`);
    }
    if (array) branches.push(`if (c === ${openBracket}) { ${orFail(this.array(array))} }`);
    const note = place ? `spans[${place.span}] = start; spans[${place.span + 1}] = p;` : '';
    return `${vacant} start = p; c = v.getUint8(p); ${[...branches, `{ ${general} }`].join(' else ')} ${note}`;
  }

  /** A function's body: a case for each member, in the order first seen, so that a record in that order falls straight through. */
  private object({ first, members }: ObjectShape): string {
    const order = [...members.values()];
    const leads = order.flatMap(({ next }) => [...next.keys()]);
    const inline = order.length <= maxInlinedMembers && leads.join('').length <= maxInlinedLeadBytes;
    // Where the exact name is known too, a loose one is passed over, and at the end the exact one must have come.
    const owed = new Set<number>();
    const cases = order.map(({ name, value, next }, index) => {
      const passed = value.places.filter(({ step }) => step !== name && members.has(step as string));
      const taken = value.places.filter((place) => !passed.includes(place));
      for (const { span } of passed) owed.add(span);
      return `case ${index + 1}: ${passed.map(({ span }) => `owed${span} = true;`).join(' ')}
        ${this.value(value, taken, inline)} ${this.follow(next, order, index + 1, inline)}`;
    });
    return `${[...owed].map((span) => `let owed${span} = false;`).join(' ')}
      p++;
      for (let state = 0; ; ) {
        switch (state) { case 0: ${this.follow(first, order, 0, inline)} ${cases.join('\n')} }
        ${[...owed].map((span) => `if (owed${span} && spans[${span}] === ${absent}) return -1;`).join(' ')}
        ${skipSpaces}
        return v.getUint8(p) === ${closeBrace} ? p + 1 : -1;
      }`;
  }

  /** Longer leads are tried first, since `,"a":` is also the start of `,"a": `. */
  private follow(followers: Followers, order: Member[], state: number, inline: boolean): string {
    const rank = ([lead, member]: [string, Member]): number => lead.length + (member === order[state] ? 1e6 : 0);
    const branches = [...followers]
      .sort((one, other) => rank(other) - rank(one))
      .map(([lead, member]) => {
        const jump = member === order[state] ? '' : `state = ${order.indexOf(member) + 1}; continue;`;
        const test = inline || lead.length < 4 ? leadTest(lead) : this.leadCall(lead);
        return `if (${test}) { p = p + ${lead.length} | 0; ${jump} }`;
      });
    return [...branches, 'break;'].join(' else ');
  }

  private leadCall(lead: string): string {
    this.leads.push(new DataView(Uint8Array.from(Buffer.from(lead, 'latin1')).buffer));
    return `hasLead(v, p, e, leads[${this.leads.length - 1}], ${lead.length})`;
  }

  private array({ wanted, others }: ArrayShape): string {
    const items = [...wanted].map(
      ([index, item]) => `if (index === ${index}) { ${this.value(item, item.places, true)} }`,
    );
    return this.define(`p++; ${skipSpaces}
      if (v.getUint8(p) === ${closeBracket}) return p + 1;
      for (let index = 0; ; index++) {
        ${[...items, `{ ${this.value(others, [], true)} }`].join(' else ')}
        ${skipSpaces}
        if (v.getUint8(p) !== ${comma}) return v.getUint8(p) === ${closeBracket} ? p + 1 : -1;
        p++; ${skipSpaces}
      }`);
  }
}

export function compileMatcher(shape: Shape, locator: Locator): Matcher {
  const source = new MatcherSource();
  const record = source.value(shape, shape.places, false);
  const resets = Array.from({ length: locator.spans.length / 2 }, (_, index) => `spans[${index * 2}] = ${absent};`);
  const { places, leads } = source;
  const given = { skipStringByWords, skipSpace, skipValue, hasLead, locator, spans: locator.spans, places, leads };
  const body = `'use strict';
    const { ${Object.keys(given)} } = given;
    ${source.functions.join('\n')}
    function record(b, v, p, e) { ${locals} ${resets.join(' ')} ${record} return p; }
    return (b, v, p, e) => (b[e - 1] | ${lowerCase}) === ${closeBrace} && record(b, v, p, e) === e;`;
  return new Function('given', body)(given);
}

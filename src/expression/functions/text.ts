import type { Value } from '../../values/value.ts';
import { coerce } from '../casts.ts';
import { characterCount, sliceCharacters } from '../characters.ts';
import { boundedText, checkListLength, checkTextLength, joinText, maxListItems } from '../limits.ts';
import { searchable } from '../patterns/prepared.ts';
import { apply, applyToAll, intType, stringType, type Term } from '../term.ts';
import { type SqlFunction, taking } from './definition.ts';
import { concatenateLists } from './lists.ts';

const texts = [stringType];
const longText = 1000;

function substring(text: string, position: number, length = Number.POSITIVE_INFINITY): string {
  const start = position < 0 ? characterCount(text) + position : Math.max(position - 1, 0);
  return sliceCharacters(text, Math.max(start, 0), Math.max(start + length, 0));
}

function trim(text: string, characters: string, left: boolean, right: boolean): string {
  let start = 0;
  let end = text.length;
  if (characters === ' ') {
    while (left && start < end && text.charCodeAt(start) === 32) start++;
    while (right && end > start && text.charCodeAt(end - 1) === 32) end--;
    return text.slice(start, end);
  }
  const unwanted = new Set(characters);
  const all = [...text];
  end = all.length;
  while (left && start < end && unwanted.has(all[start])) start++;
  while (right && end > start && unwanted.has(all[end - 1])) end--;
  return all.slice(start, end).join('');
}

/** As in Spark, the characters come first when there are two arguments. */
function trimming(left: boolean, right: boolean): SqlFunction['check'] {
  return taking(texts, stringType, (a: string, b?: string) =>
    b === undefined ? trim(a, ' ', left, right) : trim(b, a, left, right),
  );
}

function repeat(text: string, times: number): string {
  checkTextLength(text.length * times);
  return times > 0 && text !== '' ? text.repeat(times) : '';
}

function padding(side: 'left' | 'right'): SqlFunction['check'] {
  return taking([stringType, 'count', stringType], stringType, (text: string, length: number, pad = ' ') => {
    const missing = length - characterCount(text);
    if (missing <= 0 || pad === '') return sliceCharacters(text, 0, Math.max(length, 0));
    const filler = sliceCharacters(repeat(pad, Math.ceil(missing / characterCount(pad))), 0, missing);
    return boundedText(side === 'left' ? filler + text : text + filler);
  });
}

function locate(part: string, text: string, position = 1): number {
  if (position < 1) return 0;
  if (part === '') return 1;
  const index = searchable(text, part).indexOf(part, sliceCharacters(text, 0, position - 1).length);
  return index < 0 ? 0 : characterCount(text.slice(0, index)) + 1;
}

export function piecesOf(text: string, separator: string): string[] {
  const pieces = separator === '' ? [text] : searchable(text, separator).split(separator, maxListItems + 1);
  checkListLength(pieces.length);
  return pieces;
}

function splitPart(text: string, separator: string, position: number): string | null {
  if (position === 0) return null;
  if (position < 0 || separator === '' || text.length >= maxListItems) {
    return piecesOf(text, separator).at(position > 0 ? position - 1 : position) ?? '';
  }
  searchable(text, separator);
  let start = 0;
  for (let left = position - 1; left > 0; left--) {
    const found = text.indexOf(separator, start);
    if (found < 0) return '';
    start = found + separator.length;
  }
  const end = text.indexOf(separator, start);
  return text.slice(start, end < 0 ? text.length : end);
}

/** Node's own `replaceAll` and `split` cost more than a search for each of a few occurrences. */
function replace(text: string, part: string, by = ''): string {
  if (part === '' || text.length > longText) return joinText(piecesOf(text, part), by);
  let result = '';
  let from = 0;
  for (let found = text.indexOf(part); found >= 0; found = text.indexOf(part, from)) {
    checkTextLength(result.length + by.length);
    result += text.slice(from, found) + by;
    from = found + part.length;
  }
  return from === 0 ? text : boundedText(result + text.slice(from));
}

function substringIndex(text: string, separator: string, count: number): string {
  if (separator === '' || count === 0) return '';
  searchable(text, separator);
  let at = count > 0 ? -1 : text.length;
  for (let left = Math.abs(count); left > 0; left--) {
    at = count > 0 ? text.indexOf(separator, at + 1) : at === 0 ? -1 : text.lastIndexOf(separator, at - 1);
    if (at < 0) return text;
  }
  return count > 0 ? text.slice(0, at) : text.slice(at + separator.length);
}

function translate(text: string, from: string, to: string): string {
  const replacements = [...to];
  const table = new Map([...from].map((character, i) => [character, replacements[i] ?? ''] as const).reverse());
  return boundedText(Array.from(text, (character) => table.get(character) ?? character).join(''));
}

function capitalise(text: string): string {
  return boundedText(
    text.toLowerCase().replace(/(?<=^| )[^ ]/gu, (first) => {
      const [head, ...tail] = first.toUpperCase();
      return head + tail.join('').toLowerCase();
    }),
  );
}

function concatenate(terms: Term[]): Term {
  if (terms.some(({ type }) => type.kind === 'list')) return concatenateLists(terms);
  const pair = (a: string, b: string): string => boundedText(a + b);
  return taking(texts, stringType, terms.length === 2 ? pair : (...parts: string[]) => joinText(parts, ''))(terms);
}

function concatenateWith([separator, ...rest]: Term[]): Term {
  const terms = rest.map((term) =>
    coerce(term, term.type.kind === 'list' ? { kind: 'list', of: stringType } : stringType),
  );
  const parts = applyToAll({ kind: 'list', of: stringType }, terms, (...values: Value[][]) =>
    values.flat().filter((part) => part !== null),
  );
  return apply(stringType, [parts, coerce(separator, stringType)], joinText);
}

export const textFunctions: SqlFunction[] = [
  {
    signature: 'length(text)',
    aliases: ['len', 'char_length', 'character_length'],
    doc: 'The number of characters.',
    check: taking(texts, intType, characterCount),
  },
  {
    signature: 'octet_length(text)',
    doc: 'The number of bytes in UTF-8.',
    check: taking(texts, intType, (text: string) => Buffer.byteLength(text)),
  },
  {
    signature: 'lower(text)',
    aliases: ['lcase'],
    doc: 'In lower case.',
    check: taking(texts, stringType, (text: string) => boundedText(text.toLowerCase())),
  },
  {
    signature: 'upper(text)',
    aliases: ['ucase'],
    doc: 'In upper case.',
    check: taking(texts, stringType, (text: string) => boundedText(text.toUpperCase())),
  },
  {
    signature: 'initcap(text)',
    doc: 'In lower case, with a capital at the start and after each space.',
    check: taking(texts, stringType, capitalise),
  },
  {
    signature: 'trim([characters, ]text)',
    doc: 'Without spaces, or those characters, at either end.',
    check: trimming(true, true),
  },
  { signature: 'ltrim([characters, ]text)', doc: 'As `trim`, at the start only.', check: trimming(true, false) },
  { signature: 'rtrim([characters, ]text)', doc: 'As `trim`, at the end only.', check: trimming(false, true) },
  {
    signature: 'btrim(text[, characters])',
    doc: 'As `trim`, with the text first.',
    check: (terms) => trimming(true, true)(terms.toReversed()),
  },
  {
    signature: 'concat(x, …)',
    doc: 'Joins texts, or lists; null if any is null. The same as `||`.',
    check: concatenate,
  },
  {
    signature: 'concat_ws(separator, x, …)',
    doc: 'Joins texts and lists of texts with a separator, skipping nulls.',
    check: concatenateWith,
  },
  {
    signature: 'substring(text, position[, length])',
    aliases: ['substr'],
    doc: 'A part. Positions count from 1, or from the end if negative.',
    check: taking([stringType, 'count'], stringType, substring),
  },
  {
    signature: 'left(text, length)',
    doc: 'The first characters.',
    check: taking([stringType, 'count'], stringType, (text: string, length: number) => substring(text, 1, length)),
  },
  {
    signature: 'right(text, length)',
    doc: 'The last characters.',
    check: taking([stringType, 'count'], stringType, (text: string, length: number) =>
      length > 0 ? substring(text, -length) : '',
    ),
  },
  {
    signature: 'substring_index(text, separator, count)',
    doc: 'What is before that many separators; after, from the end, if negative.',
    check: taking([stringType, stringType, 'count'], stringType, substringIndex),
  },
  {
    signature: 'split_part(text, separator, position)',
    doc: 'One piece, counting from 1, or from the end if negative; empty if there is none.',
    check: taking([stringType, stringType, 'count'], stringType, splitPart),
  },
  {
    signature: 'instr(text, part)',
    doc: 'Where the part first occurs, from 1; 0 if it does not.',
    check: taking(texts, intType, (text: string, part: string) => locate(part, text)),
  },
  {
    signature: 'locate(part, text[, position])',
    aliases: ['position'],
    doc: 'As `instr`, looking from a position on.',
    check: taking([stringType, stringType, 'count'], intType, locate),
  },
  {
    signature: 'replace(text, part[, replacement])',
    doc: 'Replaces, or removes, every occurrence.',
    check: taking(texts, stringType, replace),
  },
  {
    signature: 'translate(text, from, to)',
    doc: 'Replaces each character of `from` by the one at its place in `to`.',
    check: taking(texts, stringType, translate),
  },
  { signature: 'lpad(text, length[, pad])', doc: 'Filled at the start, or cut, to a length.', check: padding('left') },
  { signature: 'rpad(text, length[, pad])', doc: 'Filled at the end, or cut, to a length.', check: padding('right') },
  {
    signature: 'repeat(text, times)',
    doc: 'The text that many times.',
    check: taking([stringType, 'count'], stringType, repeat),
  },
  {
    signature: 'ascii(text)',
    doc: 'The code point of the first character; 0 for empty text.',
    check: taking(texts, intType, (text: string) => text.codePointAt(0) ?? 0),
  },
  {
    signature: 'chr(code)',
    aliases: ['char'],
    doc: 'The character with that code, modulo 256.',
    check: taking([intType], stringType, (code: number) =>
      code < 0 ? '' : String.fromCharCode(Number(BigInt(code) % 256n)),
    ),
  },
];

import { Rejection } from '../../values/reject.ts';
import type { Type, Value } from '../../values/value.ts';
import { coerce } from '../casts.ts';
import { checkListLength, checkTextLength, excerpt, maxListItems } from '../limits.ts';
import { likeMatcher } from '../patterns/like.ts';
import { quoted, searchable, withPattern } from '../patterns/prepared.ts';
import { compileRegex, type Regex } from '../patterns/regex.ts';
import { apply, booleanType, constant, intType, mistake, stringType, type Term, whileChecking } from '../term.ts';
import { argument, literalText, type SqlFunction, taking } from './definition.ts';
import { piecesOf } from './text.ts';

const textListType: Type = { kind: 'list', of: stringType };

function like([text, pattern, escapeTerm]: Term[], ignoreCase: boolean): Term {
  const escapeCharacter = escapeTerm ? literalText(escapeTerm, 'the escape character') : '\\';
  if ([...escapeCharacter].length !== 1) throw mistake('the escape is a single character', escapeTerm);
  const fold = (value: string): string => (ignoreCase ? value.toLowerCase() : value);
  const prepare = (source: string): ((value: string) => boolean) => likeMatcher(fold(source), escapeCharacter);
  return withPattern(booleanType, pattern, prepare, [coerce(text, stringType)], (matches, value: string) =>
    matches(fold(value)),
  );
}

function withRegex(
  type: Type,
  [text, pattern]: Term[],
  run: (regex: Regex, ...values: never[]) => Value,
  ...more: Term[]
): Term {
  return withPattern(type, pattern, compileRegex, [coerce(text, stringType), ...more], run);
}

function checkGroup(regex: Regex, group: number): void {
  if (group >= 0 && group <= regex.groups) return;
  throw new Rejection(
    'wrong_type',
    `the pattern has no group ${group}; put one in parentheses, or use 0 for the whole match`,
  );
}

function extractFirst(regex: Regex, text: string, group: number): string {
  checkGroup(regex, group);
  return regex.first(text, group);
}

function extractAll(regex: Regex, text: string, group: number): string[] {
  checkGroup(regex, group);
  const found: string[] = [];
  regex.each(text, (match) => found.push(match.group(group)) <= maxListItems);
  checkListLength(found.length);
  return found;
}

function groupOf([, pattern, group = constant(intType, 1)]: Term[]): Term {
  const term = argument(group, 'count');
  const [source, index] = [pattern.constant, term.constant];
  if (typeof source === 'string' && typeof index === 'number')
    whileChecking(() => checkGroup(compileRegex(source), index), pattern);
  return term;
}

/** Text stands for itself and a number for a group, as `$1` does in Java. */
function replacementParts(regex: Regex, replacement: string): (string | number)[] {
  if (!/[\\$]/.test(replacement)) return [replacement];
  return Array.from(replacement.matchAll(/\\(.)|\$(\d)(\d?)|[^\\$]+|./gsu)).flatMap<string | number>(
    ([whole, escaped, digit, next]) => {
      if (whole === '$' || whole === '\\') {
        throw new Rejection(
          'wrong_type',
          `in the replacement ${excerpt(replacement)}, put a backslash before a plain ${whole}`,
        );
      }
      if (digit === undefined) return [escaped ?? whole];
      checkGroup(regex, Number(digit));
      return Number(digit + next) <= regex.groups ? [Number(digit + next)] : [Number(digit), next];
    },
  );
}

function replace(regex: Regex, text: string, replacement: string): string {
  const parts = replacementParts(regex, replacement);
  let result = '';
  let from = 0;
  regex.each(text, (match) => {
    result += text.slice(from, match.start);
    from = match.end;
    for (const part of parts) {
      result += typeof part === 'string' ? part : match.group(part);
      checkTextLength(result.length + text.length - from);
    }
    return true;
  });
  return result + text.slice(from);
}

function replacementOf([, pattern, replacement]: Term[]): Term {
  const [source, text] = [pattern.constant, replacement.constant];
  if (typeof source === 'string' && typeof text === 'string') {
    const regex = whileChecking(() => compileRegex(source), pattern);
    whileChecking(() => replacementParts(regex, text), replacement);
  }
  return coerce(replacement, stringType);
}

function split(regex: Regex, text: string, limit = 0): string[] {
  const most = limit > 0 ? Math.min(limit - 1, maxListItems) : maxListItems;
  const pieces: string[] = [];
  let from = 0;
  regex.each(text, ({ start, end }) => {
    if (pieces.length >= most) return false;
    if (end > 0) pieces.push(text.slice(from, start));
    from = end;
    return true;
  });
  checkListLength(pieces.push(text.slice(from)));
  return pieces;
}

function characters(text: string, limit = 0): string[] {
  checkListLength(text.length);
  const all = text === '' ? [''] : [...text];
  return limit > 0 && limit < all.length ? [...all.slice(0, limit - 1), all.slice(limit - 1).join('')] : all;
}

function checkSplit(terms: Term[]): Term {
  const [text, pattern] = terms;
  const limit = terms.slice(2).map((term) => argument(term, 'count'));
  if (pattern.constant === '') return apply(textListType, [coerce(text, stringType), ...limit], characters);
  const isPlain = typeof pattern.constant === 'string' && quoted(pattern.constant) === pattern.constant;
  if (isPlain && limit.length === 0) return apply(textListType, [coerce(text, stringType), pattern], piecesOf);
  return withRegex(textListType, terms, split, ...limit);
}

function count(regex: Regex, text: string): number {
  let matches = 0;
  regex.each(text, () => ++matches > 0);
  return matches;
}

const onTwoTexts = (run: (text: string, part: string) => boolean): SqlFunction['check'] =>
  taking([stringType], booleanType, run);

export const matchingFunctions: SqlFunction[] = [
  {
    signature: 'contains(text, part)',
    doc: 'Whether the text holds the part.',
    check: onTwoTexts((text, part) => searchable(text, part).includes(part)),
  },
  {
    signature: 'startswith(text, part)',
    doc: 'Whether the text starts with the part.',
    check: onTwoTexts((text, part) => text.startsWith(part)),
  },
  {
    signature: 'endswith(text, part)',
    doc: 'Whether the text ends with the part.',
    check: onTwoTexts((text, part) => text.endsWith(part)),
  },
  {
    signature: 'like(text, pattern[, escape])',
    doc: 'The same as `text like pattern`: `%` is any text and `_` any character.',
    check: (terms) => like(terms, false),
  },
  {
    signature: 'ilike(text, pattern[, escape])',
    doc: 'As `like`, ignoring case.',
    check: (terms) => like(terms, true),
  },
  {
    signature: 'rlike(text, regex)',
    aliases: ['regexp', 'regexp_like'],
    doc: 'Whether the regular expression matches anywhere in the text.',
    check: (terms) => withRegex(booleanType, terms, (regex, text: string) => regex.test(text)),
  },
  {
    signature: 'regexp_extract(text, regex[, group])',
    doc: 'A group (by default 1) of the first match; empty if there is none.',
    check: (terms) => withRegex(stringType, terms, extractFirst, groupOf(terms)),
  },
  {
    signature: 'regexp_extract_all(text, regex[, group])',
    doc: 'A list of that group of every match.',
    check: (terms) => withRegex(textListType, terms, extractAll, groupOf(terms)),
  },
  {
    signature: 'regexp_substr(text, regex)',
    doc: 'The first match; null if there is none.',
    check: (terms) => withRegex(stringType, terms, (regex, text: string) => regex.first(text, 0) || null),
  },
  {
    signature: 'regexp_count(text, regex)',
    doc: 'The number of matches.',
    check: (terms) => withRegex(intType, terms, count),
  },
  {
    signature: 'regexp_replace(text, regex, replacement)',
    doc: 'Replaces every match; `$1` stands for its first group.',
    check: (terms) => withRegex(stringType, terms, replace, replacementOf(terms)),
  },
  {
    signature: 'split(text, regex[, limit])',
    doc: 'A list of the pieces between matches, empty ones included.',
    check: checkSplit,
  },
];

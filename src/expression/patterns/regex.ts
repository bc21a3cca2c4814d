import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { messageOf } from '../../system/failure.ts';
import { Rejection } from '../../values/reject.ts';
import { excerpt } from '../limits.ts';
import { builtInRegex } from './built-in-regex.ts';
import { fromJavaSyntax } from './java-syntax.ts';
import { checkMatchSteps } from './prepared.ts';

export interface Match {
  start: number;
  end: number;
  group(index: number): string;
}

/** A regular expression that never backtracks without bound. */
export interface Regex {
  groups: number;
  test(text: string): boolean;
  /** A group of the first match, or empty text if there is none. */
  first(text: string, group: number): string;
  /** Visits each match in turn, for as long as `visit` returns true. */
  each(text: string, visit: (match: Match) => boolean): void;
}

const maxProgramSize = 20_000;
const maxMatchingCpuMs = 2000;
/** A step of RE2 costs about this many of the built-in engine's. */
const linearStepCost = 4;

function compileLinear(pattern: string): RE2JS {
  const engine: typeof RE2JS = createRequire(import.meta.url)('re2js').RE2JS;
  const source = fromJavaSyntax(pattern);
  try {
    return engine.compile(source);
  } catch (error) {
    const reason = /\(\?<?[=!]|\(\?>|\\[1-9]|[*+?}]\+/.test(pattern)
      ? 'look-around, back-references and possessive repeats are not supported, so that matching never hangs'
      : messageOf(error).replace('error parsing regexp: ', '').slice(0, 200);
    throw new Rejection('wrong_type', `${excerpt(pattern)} is not a usable regular expression: ${reason}`);
  }
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** One search is linear, but each of many may read to the end of the text, as `a*b|a` does. */
function searchBudget(pattern: string, stepsEach: number): () => void {
  let steps = 0;
  let startMs: number | undefined;
  return () => {
    steps += stepsEach;
    if (steps < 1_000_000) return;
    steps = 0;
    startMs ??= cpuMs();
    if (cpuMs() - startMs < maxMatchingCpuMs) return;
    throw new Rejection(
      'too_large',
      `finding every match of ${excerpt(pattern)} took more than ${maxMatchingCpuMs} ms`,
    );
  };
}

function linearRegex(pattern: string): Regex {
  const compiled = compileLinear(pattern);
  const size = compiled.programSize();
  if (size > maxProgramSize)
    throw new Rejection('too_large', `${excerpt(pattern)} repeats too much; use smaller counts in {…}`);
  return {
    groups: compiled.groupCount(),
    test(text) {
      checkMatchSteps(size * linearStepCost, text);
      return compiled.test(text);
    },
    first(text, group) {
      checkMatchSteps(size * linearStepCost, text);
      const matcher = compiled.matcher(text);
      return (matcher.find() && matcher.group(group)) || '';
    },
    each(text, visit) {
      checkMatchSteps(size * linearStepCost, text);
      const matcher = compiled.matcher(text);
      const group = (index: number): string => matcher.group(index) ?? '';
      const spend = searchBudget(pattern, size * text.length);
      while (matcher.find() && visit({ start: matcher.start(), end: matcher.end(), group })) spend();
    },
  };
}

function eachMatch(search: RegExp, text: string, visit: (match: Match) => boolean): void {
  let found: RegExpExecArray | null;
  const group = (index: number): string => found?.[index] ?? '';
  search.lastIndex = 0;
  for (found = search.exec(text); found; found = search.exec(text)) {
    const end = search.lastIndex;
    if (!visit({ start: found.index, end, group })) return;
    if (end === found.index) search.lastIndex += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  }
}

/** Throws a `Rejection` if the pattern is wrong. */
export function compileRegex(pattern: string): Regex {
  const builtIn = builtInRegex(pattern);
  if (!builtIn) return linearRegex(pattern);
  const { search, groups, maxTextChars } = builtIn;
  let compiled: Regex | undefined;
  const linear = (): Regex => {
    compiled ??= linearRegex(pattern);
    return compiled;
  };
  return {
    groups,
    test: (text) => (text.length <= maxTextChars ? text.search(search) >= 0 : linear().test(text)),
    first(text, group) {
      if (text.length > maxTextChars) return linear().first(text, group);
      search.lastIndex = 0;
      return search.exec(text)?.[group] ?? '';
    },
    each: (text, visit) => (text.length <= maxTextChars ? eachMatch(search, text, visit) : linear().each(text, visit)),
  };
}

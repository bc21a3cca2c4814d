import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { messageOf } from '../../system/failure.ts';
import { Rejection } from '../../values/reject.ts';
import { excerpt } from '../limits.ts';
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
  /** Visits each match in turn, for as long as `visit` returns true. */
  each(text: string, visit: (match: Match) => boolean): void;
}

const maxProgramSize = 20_000;
const maxMatchingCpuMs = 2000;
/** A step of RE2 costs about this many of the built-in engine's. */
const linearStepCost = 4;

const atom = String.raw`(?:[^\\^$.|?*+()[\]{}]|\\[swdtnr$()*+./?[\\\]^{|}]|\[\^?(?:[^\\[\]&]|\\[swdtnr.\\[\]-])+\])`;
/** A fixed run of characters and classes, of which only the last may repeat: there is nothing to backtrack into. */
const plainPattern = new RegExp(String.raw`^(?:\^?${atom}{1,16}\+?|\(${atom}{1,16}\+?\))$`, 'u');

/** Splitting on ` `, `,` or `\s+` is the common case, and many times faster in the built-in engine. */
function plainRegex(pattern: string): Regex | undefined {
  if (!plainPattern.test(pattern) || /\\s-|-\\s/.test(pattern)) return undefined;
  const source = pattern.replace(/\[(?:\\.|[^\]])+\]|\\./g, (part) =>
    part === '\\s'
      ? '[ \\t-\\r]'
      : part.replace(/\\./g, (sequence) => (sequence === '\\s' ? '\\t\\n\\v\\f\\r\\x20' : sequence)),
  );
  let search: RegExp;
  try {
    search = new RegExp(source, 'gu');
  } catch {
    return undefined;
  }
  return {
    groups: pattern.startsWith('(') ? 1 : 0,
    test: (text) => text.search(search) >= 0,
    each(text, visit) {
      search.lastIndex = 0;
      for (let found = search.exec(text); found; found = search.exec(text)) {
        const [whole] = found;
        if (!visit({ start: found.index, end: search.lastIndex, group: () => whole })) return;
      }
    },
  };
}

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
    each(text, visit) {
      checkMatchSteps(size * linearStepCost, text);
      const matcher = compiled.matcher(text);
      const group = (index: number): string => matcher.group(index) ?? '';
      const spend = searchBudget(pattern, size * text.length);
      while (matcher.find() && visit({ start: matcher.start(), end: matcher.end(), group })) spend();
    },
  };
}

/** Throws a `Rejection` if the pattern is wrong. */
export function compileRegex(pattern: string): Regex {
  return plainRegex(pattern) ?? linearRegex(pattern);
}

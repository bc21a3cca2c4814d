// V8's engine is some twenty times faster than RE2, but it backtracks. It gets only patterns that mean the same in
// both and repeat nothing but single characters, and only text short enough that its worst case is small.

const maxBacktrackingSteps = 10_000_000;
const maxPatternChars = 500;

const atom = String.raw`[^\\^$|?*+()[\]{}]|\\[sSwWdDtnr$()*+./?[\\\]^{|}]|\[\^?(?:[^\\[\]&]|&(?!&)|\\[swdtnr.\\[\]-])+\]`;
const repeat = String.raw`(?:[*+?]|\{\d\d?(?:,\d?\d?)?\})\??`;
const part = new RegExp(String.raw`(${atom})(${repeat})?|\(\?:|[()|^$]`, 'guy');

const respellings = new Map(Object.entries({ '.': '[^\\n]', '\\s': '[ \\t-\\r]', '\\S': '[^ \\t-\\r]' }));

export interface BuiltInRegex {
  search: RegExp;
  groups: number;
  maxTextChars: number;
}

function respell(single: string): string {
  const spaces = '\\t\\n\\v\\f\\r\\x20';
  return respellings.get(single) ?? single.replace(/\\./g, (sequence) => (sequence === '\\s' ? spaces : sequence));
}

/** Each open repeat, and the start of the match, may fall anywhere in the text. */
function longestText(parts: RegExpExecArray[]): number {
  let steps = 0;
  let choices = 1;
  let places = 1;
  for (const [whole, , repeats = ''] of parts) {
    const [least = 0, most = least] = repeats.match(/\d+/g)?.map(Number) ?? [];
    steps += Math.max(most, 1);
    if (/[*+]|,\}/.test(repeats)) choices /= ++places;
    else if (whole === '|' || repeats.startsWith('?')) choices *= 2;
    else choices *= most - least + 1;
  }
  if (places === 1 && steps * choices <= 16) return Number.POSITIVE_INFINITY;
  return (maxBacktrackingSteps / (steps * choices)) ** (1 / places) - places;
}

export function builtInRegex(pattern: string): BuiltInRegex | undefined {
  if (pattern.length > maxPatternChars) return undefined;
  const parts = [...pattern.matchAll(part)];
  if (parts.map(([whole]) => whole).join('') !== pattern) return undefined;
  // Spelt out beside a dash in a class, \s would become the end of a range.
  if (parts.some(([whole]) => /\\s-|-\\s/.test(whole))) return undefined;
  const source = parts.map(([whole, single, repeats = '']) => (single ? respell(single) + repeats : whole)).join('');
  // Nothing that follows a last repeat can fail, so it is never tried again.
  const settled = parts.findLastIndex(([whole]) => whole !== ')');
  const risky = /^[*+]$/.test(parts[settled]?.[2] ?? '') && !pattern.includes('|') ? parts.slice(0, settled) : parts;
  try {
    const groups = parts.filter(([whole]) => whole === '(').length;
    return { search: new RegExp(source, 'gu'), groups, maxTextChars: longestText(risky) };
  } catch {
    return undefined;
  }
}

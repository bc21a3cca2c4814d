import fc from 'fast-check';
import { expect, test } from 'vitest';
import { builtInRegex } from '../../src/expression/patterns/built-in-regex.ts';
import { compileRegex } from '../../src/expression/patterns/regex.ts';

function matchesOf(pattern: string, text: string): unknown {
  const regex = compileRegex(pattern);
  const found: unknown[] = [regex.groups, regex.test(text), regex.first(text, regex.groups)];
  regex.each(text, ({ start, end, group }) => found.push([start, end, group(regex.groups)]) > 0);
  return found;
}

test('a pattern matches in the built-in engine just as it does in RE2', () => {
  const atom = fc.constantFrom(
    ...String.raw`a a é 😀 , - / . . \s \S \d \w \W \. \t \\ \[ [a-c] [^a] [\s,] [^\w\s] [\]a] [a\-c] [^&] [a&] [.] [a-]`.split(
      ' ',
    ),
  );
  const repeat = fc.constantFrom('', '', '', '+', '*', '?', '+?', '*?', '??', '{2}', '{0,2}', '{1,}');
  const run = fc.array(fc.tuple(atom, repeat), { maxLength: 2 }).map((parts) => parts.flat().join(''));
  const shape = fc.constantFrom('AB', '(A)B', 'A(B)', '^AB', 'A(B)$', 'A|B', '(A|B)a', '(A)|(B)', '(?:A|^)(B)');
  const text = fc.string({ unit: fc.constantFrom(...'aaab&é😀,-/.1s_ \t\n\r\v\u00a0\\[]'), maxLength: 10 });
  const agrees = fc.property(shape, run, run, text, (form, a, b, subject) => {
    const pattern = form.replace('A', a).replace('B', b);
    const forRe2 = `(?-i)${pattern}`;
    expect([builtInRegex(pattern)?.groups, builtInRegex(forRe2)]).toEqual([expect.any(Number), undefined]);
    expect(matchesOf(pattern, subject)).toEqual(matchesOf(forRe2, subject));
  });
  fc.assert(agrees, { seed: 3, numRuns: 4000 });
});

test('the more a pattern can backtrack, the less text the built-in engine gets', () => {
  const longest = (pattern: string): number => builtInRegex(pattern)?.maxTextChars ?? -1;
  expect(longest(String.raw`\s+`)).toBe(Number.POSITIVE_INFINITY);
  expect(longest(String.raw`\s+$`)).toBeLessThan(5000);
  expect(longest('a*a*a*a*a*a*b')).toBeLessThan(30);
  expect(longest(`${'a?'.repeat(30)}b`)).toBeLessThan(0);
  expect(longest('(a+)+b')).toBeLessThan(0);
  expect(longest('[a&&b]')).toBeLessThan(0);
});

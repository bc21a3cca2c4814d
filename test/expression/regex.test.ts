import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileRegex } from '../../src/expression/patterns/regex.ts';

function matchesOf(pattern: string, text: string): unknown {
  const regex = compileRegex(pattern);
  const found: unknown[] = [regex.groups, regex.test(text)];
  regex.each(text, ({ start, end, group }) => found.push([start, end, group(regex.groups)]) > 0);
  return found;
}

test('a plain pattern matches in the built-in engine just as it does in RE2', () => {
  const atom = fc.constantFrom(...String.raw`a é 😀 , - / \s \d \w \. \t \\ \[ [a-c] [^a] [\s,] [^\w\s] [\]a] [a\-c] [.] [a-]`.split(' '));
  const pattern = fc
    .tuple(fc.array(atom, { minLength: 1, maxLength: 2 }), fc.constantFrom('_', '_+', '(_)', '(_+)', '^_+'))
    .map(([atoms, shape]) => shape.replace('_', atoms.join('')));
  const text = fc.string({ unit: fc.constantFrom(...'abé😀,-/.1s_ \t\n\v\u00a0\\[]'), maxLength: 12 });
  // Only RE2 is given a group that captures nothing.
  const agrees = fc.property(pattern, text, (source, subject) => {
    expect(matchesOf(source, subject)).toEqual(matchesOf(`(?:${source})`, subject));
  });
  fc.assert(agrees, { seed: 3, numRuns: 2000 });
});

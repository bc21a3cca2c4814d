import { Rejection } from '../../values/reject.ts';
import { excerpt } from '../limits.ts';
import { checkMatchSteps, quoted } from './prepared.ts';

/** The stretches between the `%` signs, as sources of regular expressions. */
function stretchesOf(pattern: string, escapeCharacter: string): string[] {
  const stretches = [''];
  const characters = [...pattern];
  for (let i = 0; i < characters.length; i++) {
    const character = characters[i];
    if (character === escapeCharacter) {
      if (!['%', '_', escapeCharacter].includes(characters[++i])) {
        throw new Rejection(
          'wrong_type',
          `in the pattern ${excerpt(pattern)}, ${escapeCharacter} must come before %, _ or itself`,
        );
      }
      stretches[stretches.length - 1] += quoted(characters[i]);
    } else if (character === '%') stretches.push('');
    else stretches[stretches.length - 1] += character === '_' ? '.' : quoted(character);
  }
  return stretches;
}

/** Each stretch has a fixed length, so its first match is as good as any, and nothing is ever tried again. */
export function likeMatcher(pattern: string, escapeCharacter: string): (text: string) => boolean {
  const stretches = stretchesOf(pattern, escapeCharacter);
  const last = stretches.length - 1;
  const searches = stretches.flatMap((source, i) =>
    source === '' && last > 0 ? [] : [new RegExp(i === last ? `${source}$` : source, i === 0 ? 'suy' : 'sug')],
  );
  return (text) => {
    checkMatchSteps(pattern.length, text);
    let at = 0;
    for (const search of searches) {
      search.lastIndex = at;
      if (!search.test(text)) return false;
      at = search.lastIndex;
    }
    return true;
  };
}

import { UsageFailure } from '../system/failure.ts';

const assignment = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
const quoted = /[^\S\n]*(?:"((?:[^"\\]|\\.)*)"|'([^']*)')[^\S\n]*(?:#[^\n]*)?(?=\n|$)/sy;
const escapes: Record<string, string> = { n: '\n', '"': '"', '\\': '\\' };

/** Reads `NAME=value` lines. Node's own parser passes over a line that it cannot read; this one names it. */
export function parseDotenv(text: string, shownAs: string): Record<string, string> {
  const variables: Record<string, string> = Object.create(null);
  const mistakes: string[] = [];
  // Any line here may hold a secret, so none is quoted.
  const mistake = (offset: number, message: string): void => {
    if (mistakes.length < 20) mistakes.push(`${shownAs}:${text.slice(0, offset).split('\n').length}:1: ${message}`);
  };
  for (let offset = 0; offset < text.length; offset = lineEnd(text, offset) + 1) {
    if (/^\s*(#|$)/.test(text.slice(offset, lineEnd(text, offset)))) continue;
    assignment.lastIndex = offset;
    const name = assignment.exec(text)?.[1];
    if (name === undefined) {
      mistake(offset, 'This line is not of the form NAME=value. Mend it, or start it with # to leave it out.');
      continue;
    }
    quoted.lastIndex = assignment.lastIndex;
    const inQuotes = quoted.exec(text);
    const bare = text.slice(assignment.lastIndex, lineEnd(text, offset));
    if (inQuotes) {
      variables[name] = inQuotes[2] ?? inQuotes[1].replace(/\\([n"\\])/g, (_, letter: string) => escapes[letter]);
      offset = quoted.lastIndex;
    } else if (/^\s*["']/.test(bare)) {
      mistake(offset, `The value of ${name} starts with a quote but does not end with one. Close the quote.`);
    } else {
      variables[name] = bare.replace(/\s#.*/, '').trim();
    }
  }
  if (mistakes.length > 0) throw new UsageFailure(mistakes.join('\n'));
  return variables;
}

function lineEnd(text: string, offset: number): number {
  const end = text.indexOf('\n', offset);
  return end < 0 ? text.length : end;
}

import { maxTimeLength, monthName, type TimeParts, weekdayName, zoneText } from './time-parts.ts';

export interface TimeFormat {
  hasDate: boolean;
  read(text: string): TimeParts | undefined;
}

/** A mistake in a format, at an index into its text. */
export interface FormatMistake {
  mistake: string;
  at: number;
}

const partOfLetter: Record<string, keyof TimeParts | null> = {
  ...{ y: 'year', u: 'year', M: 'month', L: 'month', d: 'day', D: 'dayOfYear', E: null },
  ...{ H: 'hour', k: 'hour', h: 'hour', K: 'hour', m: 'minute', s: 'second', S: 'fraction', a: 'half' },
  ...{ X: 'zone', x: 'zone', Z: 'zone', z: 'zone', V: 'zone', O: 'zone' },
};

const token = /'((?:[^']|'')+)'|''|([a-zA-Z])\2*|[^']/y;
const example = 'such as dd/MM/yyyy HH:mm:ss';

/** A number may drop its leading zero, unless it touches another number. */
function sourceOf(part: keyof TimeParts | null, count: number, touches: boolean): string {
  if (part === null) return weekdayName;
  if (part === 'half') return '[ap]m';
  if (part === 'zone') return zoneText;
  if (part === 'month' && count > 2) return monthName;
  if (part === 'year') return count === 2 ? '\\d\\d' : '\\d{4}';
  if (part === 'fraction') return '\\d{1,9}';
  return touches && count > 1 ? `\\d{${count}}` : `\\d{1,${part === 'dayOfYear' ? 3 : 2}}`;
}

/** Letters that are valid each, but together would misread every record. */
function likelySlip(letters: string, yearIsGiven: boolean): string | undefined {
  const has = (some: RegExp): boolean => some.test(letters);
  if (has(/D/) && has(/[ML]/)) return 'D is the day of the year. Write d for the day of the month.';
  if (has(/m/) && !has(/[HkhK]/)) return 'm is the minute. Write M for the month.';
  if (has(/d/) && !has(/[ML]/)) return 'It has a day but no month. Write M for the month.';
  if (has(/[hK]/) && !has(/a/)) return 'h counts to 12 and needs a for AM or PM. Write H for hours up to 23.';
  if (has(/[MLdD]/) && !has(/[yu]/) && !yearIsGiven) return 'It has no year. Add yyyy, or give the field a year.';
  return has(/[yuMLDHkhK]/) ? undefined : `It has neither a year nor an hour. Write one ${example}.`;
}

/** Compiles Spark's and Java's pattern letters, with 'quoted text' and [optional parts]. */
export function compileTimeFormat(format: string, yearIsGiven = false): TimeFormat | FormatMistake {
  if (/%[a-zA-Z]/.test(format)) return { mistake: `Write pattern letters without %, ${example}.`, at: 0 };
  const parts: (keyof TimeParts)[] = [];
  let source = '';
  let letters = '';
  let depth = 0;
  for (let at = 0; at < format.length; at = token.lastIndex) {
    token.lastIndex = at;
    const [text, quoted, letter] = token.exec(format) ?? [];
    if (text === undefined) return { mistake: "A quote is left open. Write '' for a quote itself.", at };
    if (letter !== undefined) {
      const part = partOfLetter[letter];
      const remedy = letter === 'Y' ? 'Write y for the year.' : `Put text in quotes, as in '${text}'.`;
      if (part === undefined) return { mistake: `${letter} is not a pattern letter that can be read. ${remedy}`, at };
      if (part !== null && part !== 'zone' && parts.includes(part)) {
        return { mistake: `It has the ${part} twice. M is the month and m the minute.`, at };
      }
      const touches = /[yuMLdDHkhKmsS]/.test(format.charAt(at - 1) + format.charAt(token.lastIndex));
      source += `(${part === null ? '?:' : ''}${sourceOf(part, text.length, touches)})`;
      letters += letter;
      if (part !== null) parts.push(part);
    } else if (text === '[' || text === ']') {
      depth += text === '[' ? 1 : -1;
      if (depth < 0) return { mistake: "This ] closes nothing. Write ']' for the bracket itself.", at };
      source += text === '[' ? '(?:' : ')?';
    } else {
      const literal = (quoted ?? text).replaceAll("''", "'");
      source += literal.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/\s/g, '\\s{1,2}');
    }
  }
  const slip = depth > 0 ? 'A [ is left open.' : likelySlip(letters, yearIsGiven);
  if (slip) return { mistake: slip, at: 0 };
  const whole = new RegExp(`^${source}$`, 'i');
  return {
    hasDate: /[yuMLD]/.test(letters),
    read(text) {
      const found = text.length > maxTimeLength ? null : whole.exec(text);
      if (!found) return undefined;
      const read: TimeParts = {};
      for (let index = 0; index < parts.length; index++) read[parts[index]] ??= found[index + 1];
      if (read.year?.length === 2) read.year = `20${read.year}`;
      if (read.hour === '24' && letters.includes('k')) read.hour = '0';
      return read;
    },
  };
}

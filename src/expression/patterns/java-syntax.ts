import { Rejection } from '../../values/reject.ts';
import { excerpt } from '../limits.ts';

const posixClass = /^\\([pP])\{(Lower|Upper|ASCII|Alpha|Digit|Alnum|Punct|Graph|Print|Blank|Cntrl|XDigit|Space)\}$/;

/** What goes between brackets for an escape that RE2 lacks, or reads differently. */
function classMembers(sequence: string): string | undefined {
  if (sequence === '\\s' || sequence === '\\S') return sequence === '\\s' ? '[:space:]' : '[:^space:]';
  if (/^\\u[\da-fA-F]{4}$/.test(sequence)) return `\\x{${sequence.slice(2)}}`;
  const [, letter, name] = posixClass.exec(sequence) ?? [];
  return name && `[:${letter === 'P' ? '^' : ''}${name.toLowerCase()}:]`;
}

/** Respells a pattern of Java's, which Spark uses, for RE2. Refuses what RE2 would quietly read as something else. */
export function fromJavaSyntax(pattern: string): string {
  let inClass = false;
  return pattern.replace(/\\Q.*?(?:\\E|$)|\\[pP]\{\w+\}|\\u[\da-fA-F]{4}|\\.|\[\^?\]?|\]|&&/gs, (part) => {
    if (inClass && (part === '&&' || part.startsWith('['))) {
      const remedy = 'list the characters in one class, and write a plain [ as \\[';
      throw new Rejection('wrong_type', `${excerpt(pattern)} has a class within a class; ${remedy}`);
    }
    if (part.startsWith('[') || part === ']') inClass = part !== ']';
    const members = classMembers(part);
    if (members === undefined) return part;
    return inClass ? members : `[${members}]`;
  });
}

import { nearest } from '../system/nearest.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Substitution {
  text: string;
  /** The variables whose values went into the text. */
  used: [name: string, value: string][];
  /** Each `at` is an index into the text as it was written. */
  faults: { at: number; message: string; unset: boolean }[];
  /** Where an index of `text` lies in the text as it was written. */
  writtenIndex(at: number): number;
}

const reference = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-((?:[^{}]|\{[^{}]*\})*))?\})?/g;

const malformed = 'This is not a variable. Write ${NAME} or ${NAME:-default}, or $${ for the characters themselves.';

/** Replaces `${NAME}` and `${NAME:-default}`. What a variable holds is never searched again. */
export function substitute(written: string, env: Environment): Substitution {
  const used: Substitution['used'] = [];
  const faults: Substitution['faults'] = [];
  const changes: { at: number; before: number; after: number }[] = [];
  const replacement = (match: string, name: string | undefined, fallback: string | undefined, at: number): string => {
    if (match === '$${') return '${';
    if (name === undefined || fallback?.includes('${')) {
      faults.push({ at, message: name ? 'A default cannot hold another variable.' : malformed, unset: false });
      return match;
    }
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (value) used.push([name, value]);
    if (value === undefined && fallback === undefined) faults.push({ at, message: unset(name, env), unset: true });
    return value || fallback || '';
  };
  const text = written.replace(reference, (match, name: string | undefined, fallback: string | undefined, at) => {
    const value = replacement(match, name, fallback, at);
    changes.push({ at, before: match.length, after: value.length });
    return value;
  });
  const writtenIndex = (at: number): number => {
    let index = at;
    for (const change of changes) {
      if (index < change.at) break;
      if (index < change.at + change.after) return change.at;
      index += change.before - change.after;
    }
    return index;
  };
  return { text, used, faults, writtenIndex };
}

function unset(name: string, env: Environment): string {
  // An environment has many short names, and some are always close.
  const similar = nearest(
    name,
    Object.keys(env).filter((each) => each.length > 6 || each.toUpperCase() === name.toUpperCase()),
  );
  const remedy = `Set it in the environment or in .env beside this file, or give a default: \${${name}:-value}.`;
  return `The variable ${name} is not set${similar ? ` (${similar} is)` : ''}. ${remedy}`;
}

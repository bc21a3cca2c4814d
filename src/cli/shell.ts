/** One word of a shell's command line. */
export function shellWord(text: string): string {
  return /^[\w./:@=+,-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

const suggestion = /\bweir (?=(?:run|check|try|produce|peek|topics|state|rejects|plan|reset|test|backup|restore)\b)/g;

/** Gives the commands that a message suggests the `-t` and `--state` of this one, so that they can be pasted. */
export function withFlags(message: string, flags: readonly string[]): string {
  return flags.length === 0 ? message : message.replace(suggestion, () => `weir ${flags.map(shellWord).join(' ')} `);
}

export type Path = (string | number)[];

const step = /(?:^|(?<!^)\.)(?:`([^`]+)`|([^.[\]`]+))|\[(\d{1,9})\]/y;

/**
 * Reads `weather[0].main`, with backticks round an odd name. A heading such as `Train No.` or `Temp [C]` is no path,
 * so it is one name. Undefined for what is surely a slip: nothing, `a..b`, or a bracket or backtick left open.
 */
export function parsePath(text: string): Path | undefined {
  const path: Path = [];
  for (let at = 0; at < text.length; at = step.lastIndex) {
    step.lastIndex = at;
    const [whole, quoted, name, index] = step.exec(text) ?? [];
    if (whole === undefined) return /\.\.|`|\[[^\]]*$|\[-?\d*\]/.test(text) ? undefined : [text];
    path.push(quoted ?? name ?? Number(index));
  }
  return path.length > 0 ? path : undefined;
}

export function pathText(path: Readonly<Path>): string {
  return path.map((part, at) => (typeof part === 'number' ? `[${part}]` : at === 0 ? part : `.${part}`)).join('');
}

/** A name without its case, spaces and punctuation. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, '');
}

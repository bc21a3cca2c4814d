import type { Scalar } from 'yaml';

const doubleQuotedEscape = /\\(?:x(\w{2})|u(\w{4})|U(\w{8})|(.))/sy;

/**
 * Where index `at` of a scalar's value lies in the file. Folding and indentation change only white space,
 * so the n-th visible character of the value is the n-th visible one of the source.
 */
export function offsetInScalar(source: string, node: Scalar, value: string, at: number): number {
  const [start, end] = node.range ?? [0, 0];
  const quoted = node.type === 'QUOTE_DOUBLE' || node.type === 'QUOTE_SINGLE';
  const block = node.type === 'BLOCK_FOLDED' || node.type === 'BLOCK_LITERAL';
  let offset = block ? source.indexOf('\n', start) + 1 || start : start + Number(quoted);
  let afterLastVisible = offset;
  let left = value.slice(0, at).replace(/\s/g, '').length;
  while (offset < end - Number(quoted)) {
    const { written, visible } = characterAt(source, offset, node.type);
    if (visible > left) return offset;
    left -= visible;
    offset += written;
    if (visible > 0) afterLastVisible = offset;
  }
  return afterLastVisible;
}

/** How many code units a character takes in the file, and how many visible ones it gives. */
function characterAt(source: string, offset: number, type: Scalar['type']): { written: number; visible: number } {
  if (type === 'QUOTE_SINGLE' && source[offset] === "'") return { written: 2, visible: 1 };
  doubleQuotedEscape.lastIndex = offset;
  const match = type === 'QUOTE_DOUBLE' ? doubleQuotedEscape.exec(source) : null;
  if (!match) return { written: 1, visible: /\s/.test(source[offset]) ? 0 : 1 };
  const hex = match[1] ?? match[2] ?? match[3];
  if (hex === undefined) return { written: 2, visible: /[\sntrvf_LP]/.test(match[4]) ? 0 : 1 };
  return { written: match[0].length, visible: String.fromCodePoint(Number.parseInt(hex, 16)).trim().length };
}

import { createHash } from 'node:crypto';
import { textOf } from '../../formats/output/text.ts';
import type { Column, Row } from '../../values/value.ts';
import type { Redact } from '../redaction.ts';
import { nullKey } from '../state/keys.ts';

const maxLabelLength = 256;

/** A key as a label that no other key has: parts joined by `/`, with a backslash before what could be misread. */
export function keyLabel(key: Row, columns: readonly Column[], redact: Redact): string {
  const parts = key.map((value, index) => {
    if (value === null) return nullKey;
    const { type } = columns[index];
    // As plain text, the JSON values 1 and "1" would look the same.
    const quoted = type.kind === 'json' && typeof value === 'string';
    const text = redact(quoted ? JSON.stringify(value) : textOf(value, type));
    const escaped = key.length > 1 ? text.replace(/[\\/]/g, '\\$&') : text;
    return escaped.replace(/^\\*/, '') === nullKey ? `\\${escaped}` : escaped;
  });
  const label = parts.join('/');
  if (label.length <= maxLabelLength) return label;
  const digest = createHash('sha256').update(label).digest('hex').slice(0, 16);
  return `${label.slice(0, maxLabelLength).toWellFormed()}…${digest}`;
}

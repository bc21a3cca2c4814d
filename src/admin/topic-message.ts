import { isUtf8 } from 'node:buffer';
import type { Decoding } from '../formats/decoding.ts';
import { inspector } from '../formats/inspect.ts';
import type { Records } from '../formats/records.ts';
import { stringifyJson } from '../values/json-text.ts';
import { Rejection } from '../values/reject.ts';
import { formatTimestamp } from '../values/timestamp.ts';
import { type Redact, rowRedactor } from './redaction.ts';
import type { TopicMessage } from './schemas.ts';

const maxCharacters = 16 * 1024;

/** Shows messages whole: an envelope is not unwrapped. One that cannot be decoded is shown as its text, if it is text. */
export function messageDescriber(
  { format, keyFormat, schema, message }: Decoding,
  redact: Redact,
): (records: Records, index: number) => Omit<TopicMessage, 'partition'> {
  const isText = format === 'text' || format === 'csv';
  const inspect = inspector({ format: isText ? 'text' : format, keyFormat, schema, message });
  const redactRecord = rowRedactor([{ name: 'value', type: { kind: 'record' } }], redact);
  // JSON is redacted value by value too, since its escapes could hide a secret.
  const clean = (text: string | null): string | null =>
    text && redact(unlessRejected(() => redactRecord([text])[0] as string) ?? text);

  return (records, index) => {
    const [rawValue, rawKey] = [partOf(records, index * 4), partOf(records, index * 4 + 2)];
    const decoded = unlessRejected(() => inspect(records, index));
    const decodedKey = decoded?.key ?? null;
    const keyText = decodedKey === null || typeof decodedKey === 'string' ? decodedKey : stringifyJson(decodedKey);
    const key = clean((keyFormat ?? 'text') === 'text' ? textOf(rawKey) : keyText);
    const value = clean((isText ? undefined : decoded?.json[0]) ?? textOf(rawValue));
    // Cut after redacting, or half a secret would stay.
    const cut = (text: string | null): string | null => text?.slice(0, maxCharacters).toWellFormed() ?? null;
    return {
      offset: records.offsets[index],
      time: formatTimestamp(records.timesMs[index]),
      key: cut(key),
      value: cut(value),
      binary: rawValue !== null && value === null,
      truncated: [key, value].some((text) => text !== null && text.length > maxCharacters),
    };
  };
}

function partOf({ bytes, spans }: Records, span: number): Buffer | null {
  return spans[span] < 0 ? null : bytes.subarray(spans[span], spans[span + 1]);
}

/** Bytes that are not text are left out, since a secret among them could not be masked. */
function textOf(bytes: Buffer | null): string | null {
  return bytes && isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : null;
}

function unlessRejected<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Rejection) return undefined;
    throw error;
  }
}

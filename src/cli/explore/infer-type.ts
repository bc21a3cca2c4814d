import { textReader } from '../../formats/convert.ts';
import type { Field } from '../../formats/field.ts';
import { complaintsOf } from '../../formats/fields/conversion.ts';
import { Rejection } from '../../values/reject.ts';
import type { Type, Value } from '../../values/value.ts';

export interface InferredType {
  /** As a topology writes it. */
  type: string;
  reading: Field['reading'];
  /** The sampled values that are not missing, as that type. */
  values: Value[];
  /** What the user should know of the choice. */
  note?: string;
}

/** Names of things that are written in digits, but are not amounts. */
export const identifierName = /(^|_)(id|uid|uuid|no|nr|code|zip|zipcode|postcode|phone|sku|ean|isbn|ssn|key)$/;
const timeName = /time|date|stamp|epoch|created|updated|modified|sunrise|sunset|(^|_)(at|ts|dt|day|start|end)(_|$)/;
const earliestMs = Date.UTC(1990, 0);
const latestMs = Date.UTC(2100, 0);
/** A double gives back any decimal of this many digits. */
const exactDigits = 15;
const mostlyShare = 0.9;

const missing = /^\s*(|na|#?n\/a|null|-?nan)\s*$/i;
const plainNumber = /^-?\d+(\.\d+)?$/;
const timestamp: Type = { kind: 'timestamp' };

/** The narrowest type whose own reader takes every sampled value and loses nothing of it. */
export function inferType(name: string, written: string[], allQuoted: boolean): InferredType {
  const texts = written.filter((text) => !missing.test(text)).map((text) => text.trim());
  const asText = (note?: string): InferredType => ({ type: 'string', reading: {}, values: written, note });
  if (texts.length === 0) return asText('The sample has no value for it.');
  if (texts.every((text) => /^(true|false)$/i.test(text))) return readAll(texts, { kind: 'boolean' }) ?? asText();
  const times = asTimes(name, texts);
  if (times) return typeof times === 'string' ? asText(times) : times;
  const hasLead = texts.some((text) => /^(-?0\d|\+\d{7})/.test(text));
  if (allQuoted && identifierName.test(name)) return asText();
  // pandas writes a column of ids with gaps as 17850.0.
  const ids = identifierName.test(name) && texts.every((text) => /^\d+\.0$|^\d+$/.test(text));
  const numbers = hasLead ? undefined : ids ? readAll(texts, { kind: 'int' }) : asNumbers(texts);
  if (numbers) return numbers;
  if (texts.every((text) => /^-?\d{1,3}(,\d{3})?$/.test(text)) && !hasLead) {
    return asText("For a number, write type: double with decimal: '.' or decimal: ','.");
  }
  const misfits = texts.filter((text) => !plainNumber.test(text));
  const isMostly = !hasLead && misfits.length > 0 && misfits.length < texts.length * (1 - mostlyShare);
  return asText(
    isMostly ? `Numbers, except for ${misfits.length} such as ${JSON.stringify(misfits[0].slice(0, 20))}.` : undefined,
  );
}

function asNumbers(texts: string[]): InferredType | undefined {
  // Longer ones are identifiers, and a double would lose their last digits.
  if (texts.every((text) => /^-?\d+$/.test(text))) return readAll(texts, { kind: 'int' });
  // In a code such as 12E34, the letter is no exponent.
  if (texts.some((text) => /^\d{2,}e\d+$/i.test(text))) return undefined;
  const digitsOf = (text: string): number => text.replace(/^[-0.]+|\./g, '').length;
  const scale = texts.reduce((most, text) => Math.max(most, text.split('.')[1]?.length ?? 0), 0);
  const hasOneScale = texts.every((text) => plainNumber.test(text) && text.split('.')[1]?.length === scale);
  const needsDecimal = hasOneScale && scale <= 9 && texts.some((text) => digitsOf(text) > exactDigits);
  return readAll(texts, needsDecimal ? { kind: 'decimal', precision: 38, scale } : { kind: 'double' });
}

/** A sentence, if they are times that the sample cannot settle. */
function asTimes(name: string, texts: string[]): InferredType | string | undefined {
  if (texts.every((text) => plainNumber.test(text))) {
    // An id such as 1500000001 would pass for a time too.
    if (!timeName.test(name) || identifierName.test(name)) return undefined;
    const compact = ['yyyyMMdd', 'yyyyMMddHH', 'yyyyMMddHHmm', 'yyyyMMddHHmmss'].filter((format) =>
      texts.every((text) => text.length === format.length && /^(19|20)/.test(text)),
    );
    const readings: Field['reading'][] = [
      ...compact.map((format) => ({ format })),
      {},
      { unit: 's' },
      { unit: 'us' },
      { unit: 'ns' },
    ];
    const isLikely = ({ values, reading }: InferredType): boolean =>
      'format' in reading || values.every((ms) => Number(ms) >= earliestMs && Number(ms) < latestMs);
    return readings.flatMap((reading) => readAll(texts, timestamp, reading) ?? []).find(isLikely);
  }
  if (texts.some((text) => plainNumber.test(text))) return undefined;
  const [, mark, year, time] = /^\d\d?([/.-])\d\d?\1(\d{4}|\d\d)\b(.*)$/.exec(texts[0]) ?? [];
  if (mark === undefined) {
    const isTimeOfDay =
      texts.filter((text) => /^\d\d?:\d\d(:\d\d)?( ?[ap]m)?$/i.test(text)).length >= texts.length * mostlyShare;
    return isTimeOfDay
      ? 'A time of day. For a timestamp, give it a date, such as date: 2024-01-31.'
      : readAll(texts, timestamp);
  }
  const clock = time === '' ? '' : /m$/i.test(time) ? '[ h:mm[:ss] a]' : '[ H:mm[:ss]]';
  const formats = ['dd/MM/', 'MM/dd/'].map((order) => order.replaceAll('/', mark) + 'y'.repeat(year.length) + clock);
  const fitting = formats.flatMap((format) => readAll(texts, timestamp, { format }) ?? []);
  if (fitting.length < 2 || mark === '.') return fitting[0] ?? readAll(texts, timestamp);
  return `The day or the month may come first. For a timestamp, give it format: "${formats.join('" or "')}".`;
}

function readAll(texts: string[], type: Type, reading: Field['reading'] = {}): InferredType | undefined {
  const read = textReader(type, reading, { ...complaintsOf(''), warn() {} });
  try {
    const written = type.kind === 'decimal' ? `decimal(${type.precision},${type.scale})` : type.kind;
    return { type: written, reading, values: texts.map(read) };
  } catch (error) {
    if (error instanceof Rejection) return undefined;
    throw error;
  }
}

// Without its schemas, Kafka Connect still writes decimals as bytes and times as counts. The field has to say which.
import type { Field } from '../field.ts';
import type { Complaints } from '../fields/conversion.ts';
import { stringAt } from '../json/parse.ts';
import { type Json, textOfJson } from '../json/paths.ts';
import { openBrace, quote } from '../json/scan.ts';
import { type LogicalType, plain } from '../schemas/logical.ts';

const base64Text = /^(?:[A-Za-z\d+/]{4}){0,200}(?:[A-Za-z\d+/]{2}[A-Za-z\d+/=]=|[A-Za-z\d+/]{4})$/;
const words = /^(?:null|infinity)$/i;

export function isBase64(text: string): boolean {
  return base64Text.test(text) && !words.test(text);
}

function decimalType({ type, reading }: Field, text: string, complaints: Complaints): LogicalType {
  if (!isBase64(text) || (reading.decimal ?? 'base64') !== 'base64') return plain;
  const isNumeral = /^\+?\d+(e\+?\d+)?$/i.test(text);
  if (type.kind !== 'decimal') {
    if (isNumeral) return plain;
    const remedy =
      "Give the field the column's own type, such as decimal(12,2), since its scale is not in the message.";
    throw complaints.rejection('wrong_type', text, `may be a decimal in base64. ${remedy}`);
  }
  if (isNumeral && !reading.decimal) {
    const remedy = `Give the field decimal: base64, or decimal: '.' if decimal.handling.mode is string.`;
    throw complaints.rejection('wrong_type', text, `could be a number, or a decimal in base64. ${remedy}`);
  }
  return { kind: 'decimal', scale: type.scale };
}

/** Only sizes that one unit alone makes likely are taken: days from 1971 to 2271, and so on. */
function timeType(text: string, complaints: Complaints): LogicalType {
  const size = Math.abs(Number(text));
  if (size === 0 || (size >= 365 && size <= 110_000)) return { kind: 'date' };
  if (size >= 2.6e14) return { kind: 'local timestamp', digits: size >= 2.6e17 ? 9 : 6 };
  if (size >= 3.2e10 && size < 1e13) return { kind: 'local timestamp', digits: 3 };
  const remedy = 'Give the field unit: d for a date, ms for a timestamp(3), us for a timestamp, or s.';
  throw complaints.rejection('wrong_type', text, `could count days, milliseconds or microseconds. ${remedy}`);
}

/** The logical type that `json` must have, to be a value of the field. Throws a `Rejection` if it could have two. */
export function impliedType(field: Field, json: Json, complaints: Complaints): LogicalType {
  const { bytes, start, end } = json;
  const { type, reading } = field;
  const first = bytes[start];
  if (type.kind === 'json')
    return first === quote && /^\s*[[{]/.test(stringAt(bytes, start, end)) ? { kind: 'json' } : plain;
  if (type.kind === 'timestamp') {
    const isSaid = reading.unit ?? reading.format ?? reading.date;
    return !isSaid && /^-?\d+$/.test(textOfJson(json)) ? timeType(textOfJson(json), complaints) : plain;
  }
  if (first === openBrace && type.kind !== 'record') return { kind: 'variable decimal' };
  const isNumeric = type.kind === 'decimal' || type.kind === 'double' || type.kind === 'int';
  return isNumeric && first === quote ? decimalType(field, stringAt(bytes, start, end), complaints) : plain;
}

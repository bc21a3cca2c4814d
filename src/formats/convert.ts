import { stringifyJson } from '../values/json-text.ts';
import { Rejection } from '../values/reject.ts';
import type { Type, Value } from '../values/value.ts';
import type { Field } from './field.ts';
import { type Complaints, type Conversion, complaintsOf } from './fields/conversion.ts';
import { numberConversion } from './fields/numbers.ts';
import { timeConversion } from './fields/times.ts';
import { parseJson } from './json/parse.ts';

const missingText = /^(?:|na|#?n\/a|null|-?nan)$/i;
/** A json field can hold any text, so it gives up only these exact words. */
const missingWords = new Set(['NA', 'N/A', 'null', 'NaN']);

function booleanConversion(complaints: Complaints): Conversion {
  return (text) => {
    if (/^(?:true|t|yes|y|on|1|1\.0)$/i.test(text)) return true;
    if (/^(?:false|f|no|n|off|0|0\.0)$/i.test(text)) return false;
    const remedy = 'Write true or false, yes or no, 1 or 0, or read the field as a string.';
    throw complaints.rejection('wrong_type', text, `is not a boolean. ${remedy}`);
  };
}

/** Reads any text as a field's type. It gives null for what is missing, and throws a `Rejection`. */
export function textReader(type: Type, reading: Field['reading'], complaints: Complaints): (text: string) => Value {
  const trimming = (convert: Conversion) => (text: string) => {
    const trimmed = text.trim();
    return missingText.test(trimmed) ? null : convert(trimmed);
  };
  switch (type.kind) {
    case 'int':
    case 'double':
    case 'decimal':
      return trimming(numberConversion(type, reading.decimal, complaints));
    case 'timestamp':
      return trimming(timeConversion(reading, complaints));
    case 'boolean':
      return trimming(booleanConversion(complaints));
    case 'json':
      return (text) => (missingWords.has(text) ? null : text);
    default:
      return (text) => text;
  }
}

function jsonOrText(text: string): Value {
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof Rejection) return text;
    throw error;
  }
}

/** The reverse of `textOf`, for keys and times in a URL or an argument. Throws a `Rejection`. */
export function valueFromText(text: string, type: Type): Value {
  if (type.kind === 'null') return null;
  if (type.kind === 'json') return jsonOrText(text.toWellFormed());
  // With no field to give options to, the remedies about fields are left out.
  const complaints: Complaints = {
    rejection: (reason, value, why) =>
      complaintsOf('').rejection(reason, value, `${why.split('. ')[0]}. Write one such as ${examples[type.kind]}.`),
    warn() {},
  };
  if (type.kind !== 'list') return textReader(type, {}, complaints)(text.toWellFormed());
  const items = jsonOrText(text);
  if (items === null) return null;
  if (!Array.isArray(items)) throw complaints.rejection('wrong_type', text, 'is not a list');
  return items.map((item) =>
    item === null || type.of.kind === 'json'
      ? item
      : valueFromText(typeof item === 'string' ? item : stringifyJson(item), type.of),
  );
}

const examples: Partial<Record<Type['kind'], string>> = {
  int: '42',
  double: '12.5',
  decimal: '12.5',
  boolean: 'true',
  timestamp: '2024-01-31T08:26:00Z',
  list: '["a","b"]',
};

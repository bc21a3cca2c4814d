import { Decimal128, Double } from 'mongodb';
import { parseJson } from '../../formats/json/parse.ts';
import { formatDecimal } from '../../values/decimal.ts';
import { fitsInt64 } from '../../values/integer.ts';
import { type Column, type Integer, isWholeRecord, type Row, type Type, type Value } from '../../values/value.ts';

/** A Map keeps its fields in order, and takes `__proto__` or `_bsontype` as names like any other. */
export type Fields = Map<string, unknown>;

const reservedNames = ['_id', '_weir', '_bsontype'];
const maxDecimal128Digits = 34;
const standIns: Record<string, string> = { '.': '．', $: '＄', '\0': '␀' };

/** Gives a row's fields. Without `hasDecimals`, the server's lack, a decimal is its text. */
export function documentEncoder(columns: readonly Column[], hasDecimals: boolean): (row: Row) => Fields {
  if (isWholeRecord(columns)) {
    return ([text]) => {
      const record = parseJson(text as string);
      const entries: [string, Value][] = isObject(record) ? Object.entries(record) : [['value', record]];
      return fieldsOf(
        entries.map(([name, value]) => [name, fromJson(value)]),
        true,
      );
    };
  }
  const names = [
    ...fieldsOf(
      columns.map(({ name }) => [name, null]),
      true,
    ).keys(),
  ];
  return (row) => new Map(names.map((name, index) => [name, fromTyped(row[index], columns[index].type, hasDecimals)]));
}

function fromTyped(value: Value, type: Type, hasDecimals: boolean): unknown {
  if (value === null) return null;
  switch (type.kind) {
    case 'int':
      return BigInt(value as Integer);
    case 'double':
      return new Double(value as number);
    case 'timestamp':
      return new Date(value as number);
    case 'decimal': {
      const text = formatDecimal(value as Integer, type.scale);
      const fits = String(value).replace('-', '').length <= maxDecimal128Digits;
      return hasDecimals && fits ? Decimal128.fromString(text) : text;
    }
    case 'list':
      return (value as Value[]).map((item) => fromTyped(item, type.of, hasDecimals));
    default:
      return fromJson(value);
  }
}

function fromJson(value: Value): unknown {
  if (typeof value === 'bigint') return fitsInt64(value) ? value : String(value);
  // The driver would make a double of any whole number above 32 bits.
  if (Number.isSafeInteger(value) && value !== ((value as number) | 0)) return BigInt(value as number);
  if (Array.isArray(value)) return value.map(fromJson);
  if (!isObject(value)) return value;
  return fieldsOf(
    Object.entries(value).map(([name, item]) => [name, fromJson(item)]),
    false,
  );
}

function isObject(value: Value): value is { [name: string]: Value } {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A name that would mean something to the server gets look-alike characters; one that is taken gets an underscore. */
function fieldsOf(entries: [string, unknown][], isTop: boolean): Fields {
  const fields: Fields = new Map();
  for (const [written, value] of entries) {
    let name = written.replace(/^\$|[.\0]/g, (character) => standIns[character]);
    while (fields.has(name) || (isTop && reservedNames.includes(name))) name += '_';
    fields.set(name, value);
  }
  return fields;
}

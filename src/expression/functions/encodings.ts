import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { parseJson } from '../../formats/json/parse.ts';
import { stringifyJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import type { Integer, Type, Value } from '../../values/value.ts';
import { cast, coerce, isNumeric } from '../casts.ts';
import { conversion } from '../conversions.ts';
import { boundedText, excerpt } from '../limits.ts';
import { jsonItem } from '../operators/item.ts';
import { withPattern } from '../patterns/prepared.ts';
import { apply, intType, jsonType, stringType, type Term } from '../term.ts';
import { type Parameter, type SqlFunction, taking } from './definition.ts';

/** Text, or the bytes that `unbase64` decoded, which need not be UTF-8. */
type Bytes = string | Buffer;

/** The argument of each `unbase64`, by its `emit`, which stays the same for as long as the value does. */
const base64Terms = new WeakMap<Term['emit'], Term>();

function unbase64([text]: Term[]): Term {
  const decoded = taking([stringType], stringType, (base64: string) => Buffer.from(base64, 'base64').toString())([
    text,
  ]);
  base64Terms.set(decoded.emit, text);
  return decoded;
}

/** As `taking`, with bytes first. There is no type for bytes, so those of `unbase64` are taken before they become text. */
function takingBytes(
  others: Parameter[],
  result: Type,
  run: (bytes: Bytes, ...rest: never[]) => Value,
): SqlFunction['check'] {
  return ([first, ...rest]) => {
    const encoded = base64Terms.get(first.emit);
    const decoding = (base64: string, ...values: never[]): Value => run(Buffer.from(base64, 'base64'), ...values);
    return taking([stringType, ...others], result, encoded ? decoding : run)([encoded ?? first, ...rest]);
  };
}

function digest(algorithm: string, bytes: Bytes): string {
  return createHash(algorithm).update(bytes).digest('hex');
}

function sha2(bytes: Bytes, bits: number): string | null {
  return [0, 224, 256, 384, 512].includes(bits) ? digest(`sha${bits || 256}`, bytes) : null;
}

function hex([term]: Term[]): Term {
  if (isNumeric(term.type)) {
    return taking([intType], stringType, (value: Integer) =>
      BigInt.asUintN(64, BigInt(value)).toString(16).toUpperCase(),
    )([term]);
  }
  return takingBytes([], stringType, (bytes) => boundedText(Buffer.from(bytes).toString('hex').toUpperCase()))([term]);
}

function decodeUrl(text: string): string | null {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return null;
  }
}

function jsonOrNull(text: string): Value {
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof Rejection) return null;
    throw error;
  }
}

function asJson(term: Term): Term {
  return term.type.kind === 'json' ? term : apply(jsonType, [coerce(term, stringType)], jsonOrNull);
}

function jsonPath(path: string): (string | number)[] {
  const steps = [...path.slice(1).matchAll(/\.([^.[*]+)|\['([^']+)'\]|\[(\d+)\]/gy)];
  if (`$${steps.map(([whole]) => whole).join('')}` === path) {
    return steps.map(([, name, quotedName, index]) => name ?? quotedName ?? Number(index));
  }
  throw new Rejection(
    'wrong_type',
    `${excerpt(path)} is not a JSON path; write one such as $.items[0].name, without *`,
  );
}

function getJsonObject([json, path]: Term[]): Term {
  const toText = conversion(jsonType, stringType) as (value: Value) => Value;
  return withPattern(stringType, path, jsonPath, [asJson(json)], (steps, whole: Value) => {
    const found = steps.reduce<Value>(jsonItem, whole);
    return found === null ? null : toText(found);
  });
}

export const encodingFunctions: SqlFunction[] = [
  {
    signature: 'parse_json(text)',
    aliases: ['try_parse_json'],
    doc: 'The text as a json value; null if it is not JSON.',
    check: ([text]) => asJson(text),
  },
  {
    signature: 'to_json(x)',
    doc: 'The value as JSON text.',
    check: ([x]) => apply(stringType, [cast(x, jsonType)], (value: Value) => boundedText(stringifyJson(value))),
  },
  {
    signature: 'get_json_object(json, path)',
    doc: 'What is at a path such as `$.items[0].name`, as text.',
    check: getJsonObject,
  },
  {
    signature: 'json_array_length(json)',
    doc: 'The number of items; null if it is no array.',
    check: ([json]) => apply(intType, [asJson(json)], (value: Value) => (Array.isArray(value) ? value.length : null)),
  },
  {
    signature: 'json_object_keys(json)',
    doc: 'A list of the names in an object; null if it is no object.',
    check: ([json]) =>
      apply({ kind: 'list', of: stringType }, [asJson(json)], (value: object) =>
        typeof value === 'object' && !Array.isArray(value) ? Object.keys(value) : null,
      ),
  },
  {
    signature: 'md5(text)',
    doc: 'The MD5 hash, in hexadecimal.',
    check: takingBytes([], stringType, (bytes) => digest('md5', bytes)),
  },
  {
    signature: 'sha1(text)',
    aliases: ['sha'],
    doc: 'The SHA-1 hash, in hexadecimal.',
    check: takingBytes([], stringType, (bytes) => digest('sha1', bytes)),
  },
  {
    signature: 'sha2(text, bits)',
    doc: 'The SHA-2 hash of 224, 256, 384 or 512 bits, in hexadecimal.',
    check: takingBytes(['count'], stringType, sha2),
  },
  {
    signature: 'crc32(text)',
    doc: 'The CRC-32 checksum.',
    check: takingBytes([], intType, (bytes) => crc32(bytes)),
  },
  { signature: 'hex(x)', doc: 'An int, or the bytes of text, in hexadecimal.', check: hex },
  {
    signature: 'base64(text)',
    doc: 'The bytes of the text in Base64, on one line.',
    check: takingBytes([], stringType, (bytes) => boundedText(Buffer.from(bytes).toString('base64'))),
  },
  {
    signature: 'unbase64(text)',
    doc: 'Base64 decoded, as text. Written directly inside `hex`, `base64` or a hash, it gives the exact bytes.',
    check: unbase64,
  },
  {
    signature: 'url_encode(text)',
    doc: 'Encoded as in a form or query string.',
    check: taking([stringType], stringType, (text: string) =>
      boundedText(new URLSearchParams({ '': text }).toString().slice(1)),
    ),
  },
  {
    signature: 'url_decode(text)',
    aliases: ['try_url_decode'],
    doc: 'The reverse of `url_encode`; null if malformed.',
    check: taking([stringType], stringType, decodeUrl),
  },
];

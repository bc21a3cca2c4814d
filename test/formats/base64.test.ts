import { expect, test } from 'vitest';
import { columnsOf, evaluator } from '../expression/evaluate.ts';

// The hashes of the bytes 04 D2 are from Python's hashlib and zlib.
test.each([
  ['hex(unbase64(s))', '04D2'],
  ["hex(unbase64('BNI='))", '04D2'],
  ['base64(unbase64(s))', 'BNI='],
  ['md5(unbase64(s))', 'b365e44125171bfb8fdd38149132c8fa'],
  ['sha2(unbase64(s), 256)', '4324ed3488d6e708d3631da067227633cf10dbc2f2df0c1a67553282670642bb'],
  ['crc32(unbase64(s))', 1298686979],
  ["hex(upper(unbase64('YQ==')))", '41'],
  ["hex(coalesce(unbase64(nullif(s, s)), 'a'))", '61'],
])('%s is %s', (text, expected) => {
  expect(evaluator(text, columnsOf({ s: 'string' }))('BNI=')).toBe(expected);
});

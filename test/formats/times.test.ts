import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatTimestamp, parseTimestamp } from '../../src/values/timestamp.ts';
import { decode, read } from './decoding.ts';

const readTime = (options: object, value: unknown) => read({ type: 'timestamp', ...options }, JSON.stringify(value));

test('timestamps are written and read as Date does', () => {
  const date = fc.date({ min: new Date('0000-01-01'), max: new Date('9999-12-31T23:59:59.999Z'), noInvalidDate: true });
  const agrees = fc.property(date, (some) => {
    const wholeSecond = new Date(Math.floor(some.getTime() / 1000) * 1000);
    for (const each of [some, wholeSecond]) expect(formatTimestamp(each.getTime())).toBe(each.toISOString());
    expect(parseTimestamp(some.toISOString())).toBe(some.getTime());
  });
  fc.assert(agrees, { seed: 4, numRuns: 3000 });
});

const morning = '2010-12-01T08:26:00Z';
const berlin = { zone: 'Europe/Berlin' };

test.each<[object, unknown, string]>([
  [{}, '2010-12-01 08:26:00', morning],
  [{}, ' 2010/12/1 8:26 ', morning],
  [{}, '2010-12-01T13:56:00+05:30', morning],
  [{}, '2010-12-01 03:26:00-05', morning],
  [{}, '2010-12-01T08:26:00.123999999Z', '2010-12-01T08:26:00.123Z'],
  [{}, '2010-12-01 08:26:00,5', '2010-12-01T08:26:00.500Z'],
  [{}, '2010-12-01t08:26:00z', morning],
  [{}, '2010-12-01 08:26:00 UTC', morning],
  [{}, '2010-12-01 09:26:00 +0100 CET', morning],
  [{}, '2010-12-01T09:26+01:00[Europe/Paris]', morning],
  [{}, '2010-12-01 13:56 Asia/Kolkata', morning],
  [{}, '20101201T082600Z', morning],
  [{}, 'Wed, 01 Dec 2010 08:26:00 GMT', morning],
  [{}, 'Wed Dec  1 08:26:00 2010', morning],
  [{}, 'Wed Dec 01 08:26:00 +0000 2010', morning],
  [{}, 'Wed Dec 01 2010 09:26:00 GMT+0100 (Central European Standard Time)', morning],
  [{}, '01/Dec/2010:01:26:00 -0700', morning],
  [{}, 'December 1st, 2010 at 8:26\u202fAM', morning],
  [{}, '1-Dec-10 8:26', morning],
  [{}, 'Wednesday, December 1, 2010', '2010-12-01'],
  [{}, '01DEC2010', '2010-12-01'],
  [{}, '2010年12月1日', '2010-12-01'],
  [{}, '12/31/2010 12:05:00 AM', '2010-12-31T00:05Z'],
  [{}, '31.12.2010 23:05', '2010-12-31T23:05Z'],
  [{}, '5/5/2010 12 pm', '2010-05-05T12:00Z'],
  [{}, 1291191960000, morning],
  [{ unit: 's' }, '1291191960', morning],
  [{ unit: 's' }, 1291191960.0059, '2010-12-01T08:26:00.005Z'],
  [{ unit: 's' }, -0.0005, '1969-12-31T23:59:59.999Z'],
  [{ unit: 'us' }, 1291191960000999, morning],
  [{ unit: 'ns' }, '1291191960000999999', morning],
  [{ unit: 'excel' }, 45292.75, '2024-01-01T18:00Z'],
  [berlin, '2026-07-01 12:00', '2026-07-01T10:00Z'],
  [berlin, '1 Jan 2026', '2025-12-31T23:00Z'],
  [berlin, '2026-07-01T12:00Z', '2026-07-01T12:00Z'],
  [{ date: '2010-12-01' }, '08:26:00', morning],
  [{ date: '2010-12-01' }, '8:26 PM', '2010-12-01T20:26Z'],
  [{ date: '2010-12-01' }, '24:00:00', '2010-12-02'],
  [{ date: '2010-12-01', ...berlin }, '09:26', morning],
  [{ date: '2017-12-22', default: '00:00:00' }, 'NA', '2017-12-22'],
  [{ format: 'dd/MM/yyyy HH:mm' }, '1/12/2010 8:26', morning],
  [{ format: 'M/d/yy h:mm a', ...berlin }, '12/1/10 9:26 am', morning],
  [{ format: 'yyyyMMdd' }, 20101201, '2010-12-01'],
  [{ format: "yyyy-MM-dd['T'HH:mm[:ss][XXX]]" }, '2010-12-01T09:26+01:00', morning],
  [{ format: "EEEE, d MMMM yyyy 'o''clock' H" }, "Wednesday, 1 December 2010 o'clock 8", '2010-12-01T08:00Z'],
  [{ format: 'yyyy-DDD' }, '2010-335', '2010-12-01'],
  [{ format: 'HHmm', date: '2010-12-01' }, '0826', morning],
])('%j reads %j', (options, value, expected) => expect(readTime(options, value)).toBe(Date.parse(expected)));

test.each<[object, unknown, RegExp]>([
  [{}, '01/02/2024', /day or the month.*format: "d\/M\/yyyy" or "M\/d\/yyyy"/],
  [{}, '13/01/24', /format/],
  [{}, '2023-02-29', /not a time that exists/],
  [{}, '2024-01-01 25:00', /not a time that exists/],
  [{}, '2024-01-01 13:00 PM', /not a time that exists/],
  [{}, '2024-01-01 10:00 IST', /is not a time/],
  [{}, '2024-01-01T10:00:00Zx', /is not a time/],
  [{}, '0000-01-01T00:00+01:00', /not a time that exists/],
  [{}, '10:25:00', /only a time of day.*date/],
  [{}, true, /is not a time/],
  [{}, 1291191960000000, /^overflow.*unit/],
  [{ date: '2017-12-22' }, '10:61:00', /not a time that exists/],
  [{ date: '2017-12-22' }, 214, /^wrong_type.*unit/],
  [{ format: 'dd.MM.yyyy' }, '01x02x2024', /does not fit format: dd.MM.yyyy/],
  [{ format: 'yyyy-DDD' }, '2010-366', /not a time that exists/],
])('%j rejects %j', (options, value, expected) => expect(readTime(options, value)).toMatch(expected));

test.each(['12/1/2010 8:26', '12.01.10, 08:26:00', '12/1/2010 8:26:00 AM', '12-01-2010T09:26:00.000+01:00'])(
  'the format that is suggested for %s reads it',
  (text) => {
    const [{ message }] = decode({ v: 'timestamp' }, [JSON.stringify({ v: text })]) as { message: string }[];
    const [, format] = / or "(.*)"\.$/.exec(message) ?? [];
    expect(readTime({ format }, text)).toBe(Date.parse(morning));
  },
);

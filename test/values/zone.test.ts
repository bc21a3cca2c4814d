import fc from 'fast-check';
import { IANAZone } from 'luxon';
import { expect, test } from 'vitest';
import { isZone, localToUtcMs, offsetMs } from '../../src/values/zone.ts';

test('names and offsets are zones, and other text is not', () => {
  expect(['UTC', 'Asia/Kolkata', '+05:30', 'GMT-8'].filter(isZone)).toHaveLength(4);
  expect(['', 'Mars/Olympus', '+19:00', '__proto__'].filter(isZone)).toEqual([]);
});

test('offsets agree with luxon', () => {
  const zone = fc.constantFrom(
    'Europe/Berlin',
    'America/St_Johns',
    'Australia/Lord_Howe',
    'Africa/Casablanca',
    'Pacific/Apia',
  );
  const agrees = fc.property(zone, fc.integer({ min: -2e9, max: 4e9 }), (name, seconds) => {
    expect(offsetMs(name, seconds * 1000)).toBe(Math.round(IANAZone.create(name).offset(seconds * 1000) * 60_000));
  });
  fc.assert(agrees, { seed: 1, numRuns: 500 });
});

test('the offset changes at the very millisecond', () => {
  const changeMs = Date.parse('2026-03-29T01:00Z');
  expect([changeMs - 1, changeMs].map((ms) => offsetMs('Europe/Berlin', ms))).toEqual([3_600_000, 7_200_000]);
});

test.each([
  ['Europe/Berlin', '2026-03-29T02:30', '2026-03-29T01:30'],
  ['Europe/Berlin', '2026-03-29T03:00', '2026-03-29T01:00'],
  ['Europe/Berlin', '2026-10-25T02:30', '2026-10-25T00:30'],
  ['Europe/Berlin', '2026-10-25T03:00', '2026-10-25T02:00'],
  ['America/Sao_Paulo', '2018-11-04T00:00', '2018-11-04T03:00'],
  ['-08:00', '2026-01-01T00:00', '2026-01-01T08:00'],
])('clocks in %s show %s at %s UTC', (zone, local, utc) => {
  expect(localToUtcMs(zone, Date.parse(`${local}Z`))).toBe(Date.parse(`${utc}Z`));
});

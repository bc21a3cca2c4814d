import { dayMs } from '../../../values/timestamp.ts';

/** What a number format makes of a cell. A number stands for so many digits with leading zeros, as in a postcode. */
export type Style = 'number' | 'date' | 'dateTime' | 'time' | 'duration' | number;

/** The formats that a workbook need not spell out, from ECMA-376 part 1, 18.8.30. Those from 27 are East Asian or Thai. */
export function builtInStyle(id: number): Style {
  const within = (first: number, last: number): boolean => id >= first && id <= last;
  if (id === 22 || id === 77) return 'dateTime';
  if (id === 46 || id === 79) return 'duration';
  if (within(18, 21) || within(32, 33) || within(45, 47) || within(75, 80)) return 'time';
  return within(14, 17) || within(27, 36) || within(50, 58) || within(71, 81) ? 'date' : 'number';
}

export function styleOfFormat(code: string): Style {
  const bare = code.replace(/"[^"]*"|[\\_*]./g, '').split(';')[0];
  if (/\[(h+|m+|s+)\]/i.test(bare)) return 'duration';
  const letters = bare.replace(/\[[^\]]*\]|general|am\/pm/gi, '');
  const hasClock = /[hs]/i.test(letters);
  if (/[dy]/i.test(letters) || (/m/i.test(letters) && !hasClock)) return hasClock ? 'dateTime' : 'date';
  if (hasClock) return 'time';
  return /^0{2,30}$/.test(code) ? code.length : 'number';
}

const day0Of1900Ms = Date.UTC(1899, 11, 30);
const day0Of1904Ms = Date.UTC(1904, 0, 1);
const year10000Ms = Date.UTC(10_000, 0, 1);

function clockText(ms: number): string {
  const hours = String(Math.floor(ms / 3_600_000)).padStart(2, '0');
  return hours + new Date(ms % 3_600_000).toISOString().slice(13, ms % 1000 === 0 ? 19 : 23);
}

/** The text that a styled number stands for, or undefined if it is just a number. Times have no zone. */
export function styledText(value: number, style: Style, is1904: boolean): string | undefined {
  if (style === 'number') return undefined;
  if (typeof style === 'number') {
    return Number.isInteger(value) && value >= 0 && value < 10 ** (style - 1)
      ? `${value}`.padStart(style, '0')
      : undefined;
  }
  // To the millisecond, since a day's fraction is not exact: 08:00 is stored as 07:59:59.9999997.
  const ms = Math.round(value * dayMs);
  if (!(Math.abs(ms) < year10000Ms * 2)) return undefined;
  if (style === 'duration') return (ms < 0 ? '-' : '') + clockText(Math.abs(ms));
  // A timetable's 24:30 shows as 00:30, and is stored as a day and a bit.
  if (style === 'time' && ms >= 0 && ms < 4 * dayMs) return clockText(ms);
  // Excel counts a 29 February 1900 that never was.
  const at = is1904 ? day0Of1904Ms + ms : day0Of1900Ms + ms + (value >= 1 && value < 60 ? dayMs : 0);
  if (at >= year10000Ms || value < -693_593) return undefined;
  return new Date(at).toISOString().slice(0, style === 'date' && ms % dayMs === 0 ? 10 : ms % 1000 === 0 ? 19 : 23);
}

import type { Pipeline } from './api.ts';

export type Tone = 'good' | 'warn' | 'bad' | 'calm';

const grouped = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1 });
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const count = (number: number): string => grouped.format(number);
export const brief = (number: number): string => (Math.abs(number) < 10_000 ? count(number) : compact.format(number));
export const rate = (perSecond: number | undefined): string =>
  perSecond === undefined ? '–' : brief(perSecond < 10 ? perSecond : Math.round(perSecond));
export const words = (name: string): string => name.replaceAll('_', ' ');
export const plural = (number: number, noun: string): string => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;

export function duration(ms: number): string {
  const units = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
  const [unit, size] = Object.entries(units).find(([, size]) => ms >= size) ?? ['ms', 1];
  return `${count(ms / size)}${unit}`;
}

/** Every digit and character, as the API sent it. */
export const exact = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
export const toNumber = (value: unknown): number | null => ((value ?? null) === null ? null : Number(exact(value)));

/** As `exact`, but a double is rounded to six digits (to two decimals if it is large) and a time is shorter. */
export function shown(value: unknown, type: string): string {
  if ((value ?? null) === null) return 'null';
  if (value === '') return '""';
  if (type === 'timestamp') {
    return exact(value)
      .replace('T', ' ')
      .replace(/(\.000)?Z$/, '');
  }
  if (type !== 'double') return exact(value);
  const number = Number(exact(value));
  return String(Number(Math.abs(number) < 10_000 ? number.toPrecision(6) : number.toFixed(2)));
}

export function tone(status: Pipeline['status']): Tone {
  if (status === 'failed') return 'bad';
  if (status === 'paused' || status === 'backing_off' || status === 'moving') return 'warn';
  return status === 'running' ? 'good' : 'calm';
}

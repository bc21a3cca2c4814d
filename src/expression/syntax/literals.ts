import { nearest } from '../../system/nearest.ts';
import { maxPrecision, parseDecimal } from '../../values/decimal.ts';
import { fitsInt64 } from '../../values/integer.ts';
import { ExpressionError } from '../expression.ts';
import { excerpt } from '../limits.ts';
import type { Tokens } from './tokens.ts';
import type { CastTarget, Interval, Literal } from './tree.ts';

/** As in Spark: `2` is an int, `2.5` a decimal, `2.5e0` and `2.5d` are doubles. */
export function numberLiteral(text: string, at: number): Literal {
  const [, digits, exponent = '', suffix] = /^([-\d.]+)(e[+-]?\d+)?(.*)$/.exec(text.toLowerCase()) ?? [];
  if (suffix === 'd' || suffix === 'f' || (exponent && suffix !== 'bd')) {
    const value = Number(digits + exponent) + 0;
    if (Number.isFinite(value)) return { kind: 'literal', at, type: { kind: 'double' }, value };
    throw new ExpressionError(`${excerpt(text)} is too large for a double`, at);
  }
  const scale = Math.max(0, (digits.split('.')[1]?.length ?? 0) - Number(exponent.slice(1)));
  const value = parseDecimal(digits + exponent, scale) ?? 0;
  if (!digits.includes('.') && suffix !== 'bd' && fitsInt64(value)) {
    return { kind: 'literal', at, type: { kind: 'int' }, value };
  }
  const precision = Math.max(String(value).replace('-', '').length, scale);
  if (precision <= maxPrecision) return { kind: 'literal', at, type: { kind: 'decimal', precision, scale }, value };
  throw new ExpressionError(
    `${excerpt(text)} has more than ${maxPrecision} digits; write a double, such as 1.5e40`,
    at,
  );
}

const monthsByUnit = new Map(Object.entries({ year: 12, month: 1 }));
const msByUnit = new Map(
  Object.entries({ week: 604_800_000, day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 }),
);
const maxIntervalMs = 1e15;

function addToInterval(interval: Interval, amount: string, unit: string): void {
  const name = unit.toLowerCase().replace(/s$/, '');
  const months = Number(amount) * (monthsByUnit.get(name) ?? 0);
  const ms = Number(parseDecimal(amount, 3)) * ((msByUnit.get(name) ?? 0) / 1000);
  if (!monthsByUnit.has(name) && !msByUnit.has(name)) {
    const units = [...monthsByUnit.keys(), ...msByUnit.keys()].join(', ');
    throw new ExpressionError(`${excerpt(unit)} is not a unit of an interval; use one of ${units}`, interval.at);
  }
  interval.months += months;
  interval.ms += Math.round(ms);
  if (!Number.isInteger(months) || !(Math.abs(interval.ms) < maxIntervalMs)) {
    throw new ExpressionError(
      `${excerpt(`${amount} ${unit}`)} is not an interval; write one such as interval 90 minutes`,
      interval.at,
    );
  }
}

export function startsInterval(tokens: Tokens): boolean {
  const signed = tokens.keyword() === '-' && tokens.peek(1).kind === 'number' && isUnit(tokens.keyword(2));
  return signed || tokens.peek().kind === 'number' || tokens.peek().kind === 'string';
}

function isUnit(word: string): boolean {
  const name = word.replace(/s$/, '');
  return monthsByUnit.has(name) || msByUnit.has(name);
}

/** What follows `interval`: `1 hour 30 minutes`, `'1' hour` or `'1 hour 30 minutes'`. */
export function readInterval(tokens: Tokens, at: number): Interval {
  const interval: Interval = { kind: 'interval', at, months: 0, ms: 0 };
  if (tokens.peek().kind === 'string' && /[a-z]/i.test(tokens.peek().text)) {
    const words = tokens.next().text.trim().split(/\s+/);
    for (let i = 0; i < words.length; i += 2) addToInterval(interval, words[i], words[i + 1] ?? '');
    return interval;
  }
  do {
    const amount = (tokens.accept('-') ? '-' : '') + tokens.next().text.trim();
    if (tokens.peek().kind !== 'word') throw tokens.expected('a unit such as minutes');
    addToInterval(interval, amount, tokens.next().text);
  } while (startsInterval(tokens));
  return interval;
}

const spellings = {
  string: ['string', 'varchar'],
  int: ['int', 'integer', 'bigint', 'long', 'smallint', 'short', 'tinyint', 'byte'],
  double: ['double', 'float', 'real'],
  decimal: ['decimal', 'dec', 'numeric'],
  boolean: ['boolean'],
  timestamp: ['timestamp', 'timestamp_ltz', 'timestamp_ntz'],
  date: ['date'],
  json: ['json'],
  list: ['array'],
};

function readSizes(tokens: Tokens): number[] {
  const sizes: number[] = [];
  if (!tokens.accept('(')) return sizes;
  do {
    if (!/^\d+$/.test(tokens.peek().text)) throw tokens.expected('a whole number');
    sizes.push(Number(tokens.next().text));
  } while (sizes.length < 2 && tokens.accept(','));
  tokens.expect(')');
  return sizes;
}

export function readType(tokens: Tokens, inList = false): CastTarget {
  const word = tokens.keyword();
  const kind = (Object.keys(spellings) as (keyof typeof spellings)[]).find((key) => spellings[key].includes(word));
  if (!kind || (inList && kind === 'list')) {
    const close = kind ? undefined : nearest(word, Object.values(spellings).flat());
    throw tokens.expected(`a type such as ${close ?? 'string, int, double, decimal(10,2), boolean or timestamp'}`);
  }
  const { at } = tokens.next();
  if (kind === 'list') {
    tokens.expect('<');
    const of = readType(tokens, true);
    tokens.expect('>');
    return { kind, of: of.kind === 'date' ? { kind: 'timestamp' } : of };
  }
  if (kind === 'string') readSizes(tokens);
  if (kind !== 'decimal') return { kind };
  const [precision = 10, scale = 0] = readSizes(tokens);
  if (precision >= 1 && precision <= maxPrecision && scale <= precision) return { kind, precision, scale };
  throw new ExpressionError(`a decimal has 1 to ${maxPrecision} digits, and no more than that after the point`, at);
}

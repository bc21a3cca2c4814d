import { decimalFromDouble, decimalToDouble, formatDecimal, parseDecimal, powerOfTen } from '../../values/decimal.ts';
import {
  addIntegers,
  divideIntegers,
  divideRounded,
  multiplyIntegers,
  remainderOfIntegers,
} from '../../values/integer.ts';
import type { Integer } from '../../values/value.ts';
import { asDecimalType, coerce, decimalType, numeric } from '../casts.ts';
import { doubleToInt } from '../conversions.ts';
import { boundedDecimal, boundedDouble, boundedInt } from '../limits.ts';
import { apply, doubleType, intType, mistake, stringType, type Term } from '../term.ts';
import type { SqlFunction } from './definition.ts';

/** Divides by a positive number, and rounds in its own way. */
type Rounding = (value: Integer, divisor: Integer) => Integer;

const maxPlaces = 38;

const down: Rounding = (value, divisor) =>
  addIntegers(divideIntegers(value, divisor), remainderOfIntegers(value, divisor) < 0 ? -1 : 0);
const up: Rounding = (value, divisor) =>
  addIntegers(divideIntegers(value, divisor), remainderOfIntegers(value, divisor) > 0 ? 1 : 0);
const halfEven: Rounding = (value, divisor) => {
  const isTie = multiplyIntegers(remainderOfIntegers(value, divisor), value < 0 ? -2 : 2) === divisor;
  const towardsZero = divideIntegers(value, divisor);
  return isTie && remainderOfIntegers(towardsZero, 2) === 0 ? towardsZero : divideRounded(value, divisor);
};

function placesOf(term: Term | undefined): number {
  const places = term ? coerce(term, intType).constant : 0;
  if (typeof places === 'number' && Math.abs(places) <= maxPlaces) return places;
  throw mistake(`the number of places must be written out, from -${maxPlaces} to ${maxPlaces}`, term);
}

/** The double as it is written, in units of 10^-places. */
function unitsOfDouble(value: number, places: number, rounding: Rounding): Integer {
  if (rounding === divideRounded && places >= 0 && Math.abs(value) < 1e30) return decimalFromDouble(value, places);
  const [digits, exponent] = value.toExponential().split('e');
  return unitsOfDecimal(parseDecimal(digits, 17) ?? 0, 17 - Number(exponent), places, rounding);
}

function unitsOfDecimal(value: Integer, scale: number, places: number, rounding: Rounding): Integer {
  return places >= scale
    ? multiplyIntegers(value, powerOfTen(places - scale))
    : rounding(value, powerOfTen(scale - places));
}

function roundExact(term: Term, places: number, rounding: Rounding): Term {
  const { precision, scale } = asDecimalType(term.type);
  const kept = Math.min(scale, places);
  const factor = powerOfTen(Math.max(-kept, 0));
  const round = (value: Integer): Integer => multiplyIntegers(unitsOfDecimal(value, scale, kept, rounding), factor);
  if (term.type.kind === 'int') return apply(intType, [term], (value: Integer) => boundedInt(round(value)));
  const wholeDigits = precision - scale + 1;
  const type = kept < 0 ? decimalType(Math.max(wholeDigits, 1 - kept), 0) : decimalType(wholeDigits + kept, kept);
  return apply(type, [term], (value: Integer) => boundedDecimal(round(value), type.precision, type.scale));
}

function rounded([x, placesTerm]: Term[], rounding: Rounding): Term {
  const term = numeric(x);
  const places = placesOf(placesTerm);
  if (term.type.kind !== 'double') return roundExact(term, places, rounding);
  return apply(doubleType, [term], (value: number) => {
    const units = unitsOfDouble(value, places, rounding);
    return boundedDouble(places >= 0 ? decimalToDouble(units, places) : Number(`${units}e${-places}`));
  });
}

function toWhole(rounding: Rounding, onDouble: (value: number) => number): SqlFunction['check'] {
  return ([x, places]) => {
    const term = numeric(x);
    if (places || term.type.kind !== 'double') return rounded([term, places], rounding);
    return apply(intType, [term], (value: number) => doubleToInt(onDouble(value)));
  };
}

function formatNumber([x, placesTerm]: Term[]): Term {
  const term = numeric(x);
  const places = placesOf(placesTerm);
  return apply(stringType, [term], (value: Integer) => {
    if (places < 0) return null;
    const units =
      term.type.kind === 'double'
        ? unitsOfDouble(Number(value), places, halfEven)
        : unitsOfDecimal(value, asDecimalType(term.type).scale, places, halfEven);
    const sign = value < 0 && units === 0 ? '-' : '';
    return sign + formatDecimal(units, places).replace(/\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','));
  });
}

export const roundingFunctions: SqlFunction[] = [
  {
    signature: 'round(x[, places])',
    doc: 'Rounded, with a half going away from zero.',
    check: (terms) => rounded(terms, divideRounded),
  },
  {
    signature: 'bround(x[, places])',
    doc: 'Rounded, with a half going to the even neighbour.',
    check: (terms) => rounded(terms, halfEven),
  },
  { signature: 'floor(x[, places])', doc: 'Rounded down.', check: toWhole(down, Math.floor) },
  { signature: 'ceil(x[, places])', aliases: ['ceiling'], doc: 'Rounded up.', check: toWhole(up, Math.ceil) },
  { signature: 'format_number(x, places)', doc: 'Text such as `12,345.68`.', check: formatNumber },
];

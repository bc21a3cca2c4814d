import { fitsPrecision, parseDecimal } from '../../values/decimal.ts';
import { fitsInt64 } from '../../values/integer.ts';
import { type Type, typeName } from '../../values/value.ts';
import type { Complaints, Conversion } from './conversion.ts';

const plainNumber = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Thousands are set off in threes, or in twos before the last three as in India, by one kind of separator. */
function spelling(point: string, separators: string): RegExp {
  const grouped = `[1-9]\\d{0,2}([${separators}])(?:(?:\\d{3}\\3){0,20}|(?:\\d{2}\\3){1,20})\\d{3}`;
  return new RegExp(`^([+-]?)(${grouped}|\\d*)(?:[${point}](\\d*))?([eE][+-]?\\d+)?$`);
}

const neutralSeparators = " \u00a0\u202f\u2009'’";
const withPoint = spelling('.', `,${neutralSeparators}`);
const withComma = spelling(',', `.${neutralSeparators}`);

function respell(text: string, form: RegExp): string | undefined {
  const [, sign, whole, , fraction = '', exponent = ''] = form.exec(text) ?? [];
  if (!whole && !fraction) return undefined;
  return `${sign}${whole.replace(/\D/g, '')}${fraction && '.'}${fraction}${exponent}`;
}

/** The number as `Number` and `parseDecimal` read it. `mark` is the field's `decimal` option. */
function plainSpelling(written: string, mark: string | undefined, complaints: Complaints): string {
  if (mark !== ',' && plainNumber.test(written)) return written;
  const text = written.replace(/^\u2212/, '-');
  const byPoint = mark === ',' ? undefined : respell(text, withPoint);
  const byComma = mark === '.' || plainNumber.test(mark ? '' : text) ? undefined : respell(text, withComma);
  if (byPoint !== undefined && byComma !== undefined && byPoint !== byComma) {
    const remedy = `Give the field decimal: '.' for the first, or decimal: ',' for the second.`;
    throw complaints.rejection('wrong_type', written, `could be ${byPoint} or ${byComma}. ${remedy}`);
  }
  if (byPoint === undefined && byComma !== undefined && !mark && text.includes('.')) {
    const remedy = `Give the field decimal: ',' or else 1.000 is read as one.`;
    complaints.warn(written, `has points between its thousands. ${remedy}`);
  }
  const plain = byPoint ?? byComma;
  if (plain !== undefined) return plain;
  if (/^[+-]?inf(inity)?$/i.test(text)) {
    throw complaints.rejection('overflow', written, 'is not a finite number. Send null for a value that is not known.');
  }
  const why = mark
    ? `is not a number with decimal: '${mark}'. Mend the value, or change that option.`
    : 'is not a number. Mend the value, or read the field as a string.';
  throw complaints.rejection('wrong_type', written, why);
}

/** Whether any digit after the point is not zero, once the exponent has moved it. */
function hasFraction(plain: string): boolean {
  const [mantissa, exponent = '0'] = plain.toLowerCase().split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return /[1-9]/.test((whole + fraction).slice(Math.max(0, whole.length + Number(exponent))));
}

/** For an int, a double or a decimal. Ints and decimals are made from the digits, never from a double. */
export function numberConversion(type: Type, mark: string | undefined, complaints: Complaints): Conversion {
  return (text) => {
    const plain = plainSpelling(text, mark, complaints);
    const overflow = (remedy: string) =>
      complaints.rejection('overflow', text, `is too large for the type ${typeName(type)}. ${remedy}`);
    if (type.kind === 'double') {
      if (Number.isFinite(Number(plain))) return Number(plain);
      throw overflow('Read the field as a string.');
    }
    if (type.kind === 'decimal') {
      const unscaled = parseDecimal(plain, type.scale) ?? 0;
      if (fitsPrecision(unscaled, type.precision)) return unscaled;
      throw overflow('Give the type more digits.');
    }
    if (hasFraction(plain)) {
      throw complaints.rejection('wrong_type', text, 'is not a whole number. Read the field as a double or a decimal.');
    }
    const whole = parseDecimal(plain, 0) ?? 0;
    if (fitsInt64(whole)) return whole;
    throw overflow('Read the field as decimal(38,0) or as a string.');
  };
}

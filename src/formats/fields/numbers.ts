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

const currency = '([A-Z]{0,3}\\p{Sc})';
const signBefore = new RegExp(`^([+-]?)${currency}\\s?([+-]?)([\\d.,].*)$`, 'u');
const signAfter = new RegExp(`^(.*\\d)\\s?${currency}$`, 'u');

/** Takes the currency sign from an amount such as `-$10.25`, `10,25 €` or the accountant's `($10.25)`. */
function withoutCurrency(written: string): { text: string; sign?: string } {
  const signed = written.replace(/^\u2212/, '-');
  if (signed.length > 100) return { text: signed };
  const text = signed.replace(/^\((.*)\)$/, '-$1');
  const before = signBefore.exec(text);
  if (before) return { text: before[1] + before[3] + before[4], sign: before[2] };
  const after = signAfter.exec(text);
  return after ? { text: after[1], sign: after[2] } : { text: signed };
}

/** The number as `Number` and `parseDecimal` read it. `mark` is the field's `decimal` option. */
function plainSpelling(written: string, text: string, mark: string | undefined, complaints: Complaints): string {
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
  let firstSign: string | undefined;
  function respelled(written: string): string {
    // East Asian keyboards type digits and signs at full width.
    const narrow = written.replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'));
    const { text, sign } = withoutCurrency(narrow);
    const plain = plainSpelling(written, text, mark, complaints);
    firstSign ??= sign;
    if (sign !== undefined && sign !== firstSign) {
      const remedy = 'To tell the currencies apart, read the field as a string too.';
      complaints.warn(
        written,
        `is in ${sign}, and an earlier amount was in ${firstSign}. Both signs are dropped. ${remedy}`,
      );
    }
    return plain;
  }
  return (text) => {
    const plain = mark !== ',' && plainNumber.test(text) ? text : respelled(text);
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

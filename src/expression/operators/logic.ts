import { coerce, commonMeaning, commonType } from '../casts.ts';
import type { Code } from '../code.ts';
import { booleanType, inline, type Term } from '../term.ts';

// Each of these computes a term only when its value is needed, so an overflow in a branch not taken rejects nothing.

/** Three-valued: one `decisive` value settles it, and otherwise any null makes it null. */
function connective(operands: Term[], decisive: boolean): Term {
  const terms = operands.map((term) => coerce(term, booleanType));
  const emit = (code: Code): string => {
    const result = code.local(String(!decisive));
    code.line(`${result}: {`);
    for (const term of terms) {
      const value = term.emit(code);
      code.line(`if (${value} === ${decisive}) { ${result} = ${decisive}; break ${result}; }`);
      code.line(`if (${value} === null) ${result} = null;`);
    }
    code.line('}');
    return result;
  };
  return terms.length === 1 ? terms[0] : { type: booleanType, emit };
}

export function allOf(terms: Term[]): Term {
  return connective(terms, false);
}

export function anyOf(terms: Term[]): Term {
  return connective(terms, true);
}

export function not(term: Term): Term {
  return inline(booleanType, [coerce(term, booleanType)], ([value]) => `!${value}`);
}

export function isNull(term: Term): Term {
  return { type: booleanType, emit: (code) => code.local(`${term.emit(code)} === null`) };
}

/** Takes a condition and a value, any number of times, and then the value for when none holds. */
export function choose(operands: Term[]): Term {
  const isCondition = (index: number): boolean => index % 2 === 0 && index < operands.length - 1;
  const values = operands.filter((_, index) => !isCondition(index));
  const type = commonType(values);
  const terms = operands.map((term, index) => coerce(term, isCondition(index) ? booleanType : type));
  const emit = (code: Code): string => {
    const result = code.local('null');
    code.line(`${result}: {`);
    for (let i = 0; isCondition(i); i += 2) {
      code.line(`if (${terms[i].emit(code)} === true) {`);
      code.line(`${result} = ${terms[i + 1].emit(code)}; break ${result}; }`);
    }
    code.line(`${result} = ${terms[terms.length - 1].emit(code)}; }`);
    return result;
  };
  return { type, emit, meaning: commonMeaning(values) };
}

export function firstNotNull(operands: Term[]): Term {
  const type = commonType(operands);
  const terms = operands.map((term) => coerce(term, type));
  const emit = (code: Code): string => {
    const result = code.local('null');
    for (const term of terms) {
      code.line(`if (${result} === null) {`);
      code.line(`${result} = ${term.emit(code)}; }`);
    }
    return result;
  };
  return { type, emit, meaning: commonMeaning(operands) };
}

import { formatDecimal } from '../values/decimal.ts';
import type { Integer } from '../values/value.ts';
import type { Literal, Operator } from './syntax/tree.ts';

// Stored state is recognised by these spellings, so they never change. They leave out implicit casts.

export function spellName(name: string): string {
  const plain = /^[a-z_]\w*$/i.test(name) && !/^(?:null|true|false)$/i.test(name);
  return plain ? name : `\`${name.replaceAll('`', '``')}\``;
}

export function spellLiteral({ type, value }: Literal): string {
  if (type.kind === 'string') return `'${String(value).replace(/['\\]/g, '\\$&')}'`;
  if (type.kind === 'decimal') return formatDecimal(value as Integer, type.scale) + (type.scale === 0 ? 'bd' : '');
  return type.kind === 'double' ? `${value}d` : String(value);
}

export function spellCall(name: string, operands: readonly string[]): string {
  return `${name}(${operands.join(', ')})`;
}

export function spellOperation(operator: Operator, operands: readonly string[]): string {
  if (operator === 'item') return `${operands[0]}[${operands[1]}]`;
  return operands.length === 2 ? `(${operands[0]} ${operator} ${operands[1]})` : spellCall(operator, operands);
}

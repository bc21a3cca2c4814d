import { parseJson } from '../formats/json/parse.ts';
import { nearest } from '../system/nearest.ts';
import { type Column, isWholeRecord, typeName } from '../values/value.ts';
import { spellCall, spellLiteral, spellName, spellOperation } from './canonical.ts';
import { cast, castReadable } from './casts.ts';
import { ExpressionError } from './expression.ts';
import { aggregatesByName, overByName, scalarsByName } from './functions/catalog.ts';
import { checkArgumentCount, nameOf } from './functions/definition.ts';
import { excerpt, maxExpressionDepth } from './limits.ts';
import { operators } from './operators/operators.ts';
import { shiftByCalendar } from './operators/time-arithmetic.ts';
import { tooDeep } from './syntax/parser.ts';
import { type Call, type Cast, call, type Interval, type Name, type Operation, type Syntax } from './syntax/tree.ts';
import { apply, constant, durationType, jsonType, type Term } from './term.ts';

/** What every `Expression` really is. */
export interface Checked extends Term {
  canonical: string;
  reads: readonly string[];
}

export interface Scope {
  columns: readonly Column[];
  /** Columns that only an aggregate may read. */
  aggregated?: readonly Column[];
  aggregate(call: Call): Checked;
  /** Whether `aggregate` also takes `lag` and `row_number`. */
  isOver?: boolean;
}

const bareFunctions = ['current_date', 'current_timestamp'];
const maxNamesListed = 20;

export function readsOf(parts: readonly Checked[]): string[] {
  return [...new Set(parts.flatMap((part) => part.reads))];
}

/** Gives a place to the mistakes that have none. */
export function placed<Result>(at: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof ExpressionError && error.at < 0 ? new ExpressionError(error.message, at) : error;
  }
}

export function checkSyntax(tree: Syntax, scope: Scope, depth = 1): Checked {
  if (depth > maxExpressionDepth) throw tooDeep(tree.at);
  const check = (part: Syntax): Checked => checkSyntax(part, scope, depth + 1);
  return { ...placed(tree.at, () => checkNode(tree, scope, check)), at: tree.at };
}

type Check = (tree: Syntax) => Checked;

function checkNode(tree: Syntax, scope: Scope, check: Check): Checked {
  switch (tree.kind) {
    case 'literal':
      return { ...constant(tree.type, tree.value), canonical: spellLiteral(tree), reads: [] };
    case 'interval':
      if (tree.months !== 0) {
        throw new ExpressionError(
          'months and years vary in length, so they can only be added to or taken from a timestamp',
          tree.at,
        );
      }
      return { ...constant(durationType, tree.ms), meaning: 'duration', canonical: spellInterval(tree), reads: [] };
    case 'name':
      return checkName(tree, scope, check);
    case 'cast':
      return checkCast(tree, check(tree.operand));
    case 'operation':
      return checkCalendarShift(tree, check) ?? checkOperation(tree, tree.operands.map(check));
    case 'call':
      if (aggregatesByName.has(tree.name)) return scope.aggregate(tree);
      if (!overByName.has(tree.name)) return checkCall(tree, check);
      if (scope.isOver) return scope.aggregate(tree);
      throw new ExpressionError(
        `${tree.name} needs a key's rows in order, so it belongs under over, outside any aggregate or lag`,
        tree.at,
      );
  }
}

function spellInterval({ months, ms }: Interval): string {
  return `interval ${months === 0 ? '' : `${months} months `}${ms} milliseconds`;
}

function findColumn({ name, at }: Name, columns: readonly Column[]): Column | undefined {
  const exact = columns.find((column) => column.name === name);
  if (exact) return exact;
  const alike = columns.filter((column) => column.name.toLowerCase() === name.toLowerCase());
  if (alike.length < 2) return alike[0];
  const names = alike.map((column) => spellName(column.name)).join(' or ');
  throw new ExpressionError(`${excerpt(name)} could be ${names}; write it in the same case as the one you mean`, at);
}

function columnRemedy(name: string, columns: readonly Column[]): string {
  if (isWholeRecord(columns)) return 'declare it under fields';
  const names = columns.map((column) => column.name);
  const longer = names.find((other) => other.startsWith(name) && /\W/.test(other.charAt(name.length)));
  const close = longer ?? nearest(name, names);
  if (close !== undefined) return `did you mean ${spellName(close)}?`;
  const listed =
    names.slice(0, maxNamesListed).map(spellName).join(', ') + (names.length > maxNamesListed ? ', …' : '');
  return `${names.length > 0 ? `the columns are ${listed}, and ` : ''}text goes in 'quotes'`;
}

export function readColumn({ name, type }: Column): Checked {
  const stored: Term = { type, emit: (code) => code.local(code.column(name)) };
  const term = type.kind === 'record' ? apply(jsonType, [stored], parseJson) : stored;
  return { ...term, canonical: spellName(name), reads: [name] };
}

function checkName(tree: Name, { columns, aggregated = [] }: Scope, check: Check): Checked {
  const { name, at } = tree;
  const column = findColumn(tree, columns);
  if (column) return readColumn(column);
  if (findColumn(tree, aggregated)) {
    const spelt = spellName(name);
    throw new ExpressionError(
      `${spelt} differs from row to row; put it in an aggregate, such as last(${spelt}), or add it to the key`,
      at,
    );
  }
  if (bareFunctions.includes(name.toLowerCase())) return check(call(name.toLowerCase(), at));
  throw new ExpressionError(
    `there is no column ${excerpt(name)}; ${columnRemedy(name, aggregated.length > 0 ? aggregated : columns)}`,
    at,
  );
}

function checkCast({ to, lenient }: Cast, operand: Checked): Checked {
  const isTime = to.kind === 'date' || to.kind === 'timestamp';
  const term = isTime && !lenient ? castReadable(operand, to) : cast(operand, to, lenient);
  const canonical = `${lenient ? 'try_cast' : 'cast'}(${operand.canonical} as ${to.kind === 'date' ? 'date' : typeName(to)})`;
  return { ...term, canonical, reads: operand.reads };
}

function checkOperation({ operator }: Operation, operands: Checked[]): Checked {
  const canonical = spellOperation(
    operator,
    operands.map((operand) => operand.canonical),
  );
  return { ...operators[operator](operands), canonical, reads: readsOf(operands) };
}

function checkCalendarShift({ operator, operands }: Operation, check: Check): Checked | undefined {
  if (operator !== '+' && operator !== '-') return undefined;
  const [other, interval] = operator === '+' && operands[0].kind === 'interval' ? operands.toReversed() : operands;
  if (interval.kind !== 'interval' || interval.months === 0) return undefined;
  const time = check(other);
  const sign = operator === '+' ? 1 : -1;
  const canonical = spellOperation(operator, [time.canonical, spellInterval(interval)]);
  return { ...shiftByCalendar(time, sign * interval.months, sign * interval.ms), canonical, reads: time.reads };
}

function functionRemedy(name: string): string {
  if (name === 'explode') return 'explode is a step of its own, as in - explode: {word: "split(line, \' \')"}';
  const close = nearest(name, [...scalarsByName.keys(), ...aggregatesByName.keys(), ...overByName.keys()]);
  return close ? `did you mean ${close}?` : 'the reference lists those that there are';
}

function checkCall(tree: Call, check: Check): Checked {
  const { name, at } = tree;
  const definition = scalarsByName.get(name);
  if (!definition) throw new ExpressionError(`there is no function ${excerpt(name)}; ${functionRemedy(name)}`, at);
  if (tree.star || tree.distinct || tree.filter) {
    throw new ExpressionError(`${name} is not an aggregate, so it takes no *, distinct or filter`, at);
  }
  checkArgumentCount(definition, tree);
  const operands = tree.operands.map(check);
  const canonical = spellCall(
    nameOf(definition),
    operands.map((operand) => operand.canonical),
  );
  return { ...definition.check(operands), canonical, reads: readsOf(operands) };
}

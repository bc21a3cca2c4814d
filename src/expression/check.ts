import { type Column, typeName } from '../values/value.ts';
import { spellCall } from './canonical.ts';
import { coerce } from './casts.ts';
import { type Checked, checkSyntax, placed, readColumn, type Scope } from './checker.ts';
import { type AggregateCall, type Expression, ExpressionError } from './expression.ts';
import type { AggregateFunction } from './functions/aggregates.ts';
import { aggregatesByName, overByName } from './functions/catalog.ts';
import { checkArgumentCount } from './functions/definition.ts';
import { parse } from './syntax/parser.ts';
import { type Call, operation, type Syntax } from './syntax/tree.ts';
import { booleanType, type Term } from './term.ts';

function rowScope(columns: readonly Column[], remedy: string): Scope {
  return {
    columns,
    aggregate({ name, at }) {
      throw new ExpressionError(`${name} is an aggregate, ${remedy}`, at);
    },
  };
}

const outsideAggregate = 'so it belongs under aggregate; give it a name there, and use that name in then';
const insideAggregate = 'so it cannot be inside another; aggregate again in a second pipeline';

/** A cast gets a spelling of its own, since the engine computes equal spellings only once. */
function standingFor(written: Checked, term: Term): Checked {
  if (term === written) return written;
  return { ...term, canonical: `(${written.canonical} as ${typeName(term.type)})`, reads: written.reads };
}

function condition(tree: Syntax, scope: Scope): Checked {
  const checked = checkSyntax(tree, scope);
  return standingFor(
    checked,
    placed(tree.at, () => coerce(checked, booleanType)),
  );
}

export function checkExpression(text: string, columns: readonly Column[]): Expression {
  return checkSyntax(parse(text), rowScope(columns, outsideAggregate));
}

export function checkCondition(text: string, columns: readonly Column[]): Expression {
  return condition(parse(text), rowScope(columns, outsideAggregate));
}

/** Besides its scope's columns, `value` reads one for each call, which is named by the call's canonical text. */
interface Aggregating {
  calls: AggregateCall[];
  value: Expression;
}

/** Outside its calls it may read only the key's columns. */
export function checkAggregate(text: string, columns: readonly Column[], key: readonly Column[]): Aggregating {
  return checkCalls(text, columns, { columns: key, aggregated: columns });
}

/** Outside its calls it reads the current row. */
export function checkOver(text: string, columns: readonly Column[]): Aggregating {
  return checkCalls(text, columns, { columns, isOver: true });
}

function checkCalls(text: string, columns: readonly Column[], outside: Omit<Scope, 'aggregate'>): Aggregating {
  const calls = new Map<string, AggregateCall>();
  const aggregate = (tree: Call): Checked => {
    const { meaning, ...call } = checkAggregateCall(tree, rowScope(columns, insideAggregate));
    calls.set(call.canonical, call);
    return { ...readColumn({ name: call.canonical, type: call.type }), canonical: call.canonical, meaning };
  };
  const value = checkSyntax(parse(text), { ...outside, aggregate });
  return { calls: [...calls.values()], value };
}

/** Rewrites `count(*)` and `count(distinct x)` as plain calls. */
function plainCall(tree: Call): Call {
  const { name, at } = tree;
  if (tree.star) {
    if (name !== 'count') throw new ExpressionError(`only count takes *; write ${name}(column)`, at);
    return { ...tree, operands: [{ kind: 'literal', at, type: { kind: 'int' }, value: 1 }] };
  }
  if (name === 'count' && tree.operands.length === 0) throw new ExpressionError('write count(*) to count rows', at);
  if (!tree.distinct || name === 'min' || name === 'max') return tree;
  if (name !== 'count')
    throw new ExpressionError(`only count takes distinct; drop repeats with the dedupe actor before ${name}`, at);
  if (tree.operands.length > 1)
    throw new ExpressionError('count(distinct …) takes one value; write count(distinct array(a, b))', at);
  return { ...tree, name: 'count_distinct' };
}

function filterOf({ name, at, operands, filter }: Call): Syntax | undefined {
  if (name !== 'count_if') return filter;
  return filter ? operation('and', at, operands[0], filter) : operands[0];
}

function checkAggregateCall(written: Call, scope: Scope): AggregateCall & Pick<Term, 'meaning'> {
  const tree = plainCall(written);
  const definition = (aggregatesByName.get(tree.name) ?? overByName.get(tree.name)) as AggregateFunction;
  if (tree.filter && overByName.has(tree.name)) {
    throw new ExpressionError(`${tree.name} takes no filter; drop the rows with a where step`, tree.at);
  }
  checkArgumentCount(definition, tree);
  const operands = tree.operands.map((operand) => checkSyntax(operand, scope));
  const { terms, ...aggregation } = definition.check(operands);
  const values = terms.map((term, i) => standingFor(operands[i], term));
  const filterTree = filterOf(tree);
  const filter = filterTree ? condition(filterTree, scope) : null;
  const spelt = values.length === 0 ? ['*'] : values.map((_, i) => operands[i].canonical);
  if (aggregation.parameter !== undefined) spelt.push(String(aggregation.parameter));
  if (aggregation.keepsNulls) spelt.push('false');
  const canonical = spellCall(aggregation.name, spelt) + (filter ? ` filter (where ${filter.canonical})` : '');
  return { ...aggregation, arguments: values, filter, canonical };
}

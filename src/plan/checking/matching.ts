import { checkExpression } from '../../expression/check.ts';
import type { Expression } from '../../expression/expression.ts';
import { maxPrecision } from '../../values/decimal.ts';
import { type Column, type Type, typeName } from '../../values/value.ts';
import { checkKeyColumn } from './columns.ts';
import type { Place } from './place.ts';
import { choices } from './spelling.ts';

/** Two columns that must be equal for their rows to match. */
export interface MatchedPair {
  left: string;
  right: string;
  /** The left's name, with a type that holds the values of both. */
  key: Column;
  /** Each side's column, cast to that type. */
  leftValue: Expression;
  rightValue: Expression;
}

/** The pairs under `on`. Undefined after a mistake. */
export function planOn(
  place: Place,
  leftColumns: readonly Column[],
  rightColumns: readonly Column[],
  rightName: string,
): MatchedPair[] | undefined {
  const written = place.entries
    ? [...place.entries]
    : place.asList().map((item) => [item.scalar?.text ?? '', item] as const);
  if (written.length === 0) return place.misplaced('"on" needs at least one pair, as in on: { id: order_id }.');
  const pairs = written.map(([leftName, entry]): MatchedPair | undefined => {
    const rightText = entry.scalar?.text ?? '';
    const left = leftColumns.find(({ name }) => name === leftName);
    const right = rightColumns.find(({ name }) => name === rightText);
    if (!left)
      return entry.misplaced(`There is no column "${leftName}" here. ${choices(leftName, namesOf(leftColumns))}`);
    if (!right)
      return entry.problem(`${rightName} has no column "${rightText}". ${choices(rightText, namesOf(rightColumns))}`);
    const type = commonType(left.type, right.type);
    if (!type) {
      return entry.problem(
        `"${left.name}" is of type ${typeName(left.type)} and "${right.name}" of type ${typeName(right.type)}, so they ` +
          'would never be equal. Declare them alike, or cast one in a "set" step.',
      );
    }
    const key = { name: left.name, type };
    checkKeyColumn(entry, key);
    const [leftValue, rightValue] = [valueAs(left, type, leftColumns), valueAs(right, type, rightColumns)];
    return { left: left.name, right: right.name, key, leftValue, rightValue };
  });
  return pairs.every((pair) => pair !== undefined) ? pairs : undefined;
}

/** The left's columns, then the right's with `prefix` and without those of `on`. Undefined after a mistake. */
export function joinColumns(
  place: Place,
  left: readonly Column[],
  right: readonly Column[],
  on: readonly MatchedPair[],
  prefix: string,
): Column[] | undefined {
  const added = right
    .filter(({ name }) => !on.some((pair) => pair.right === name))
    .map(({ name, type }) => ({ name: prefix + name, type }));
  const twice = added.find(({ name }) => left.some((column) => column.name === name));
  if (!twice) return [...left, ...added];
  const remedy = prefix ? 'Choose another "prefix".' : 'Add a "prefix" for those of the right, such as prefix: right_.';
  return place.misplaced(`Both sides have a column "${twice.name}". ${remedy}`);
}

const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);

/** Numbers match by value, as in SQL. */
function commonType(a: Type, b: Type): Type | undefined {
  if (typeName(a) === typeName(b)) return a;
  const both = [a, b];
  if (!both.every(({ kind }) => kind === 'int' || kind === 'decimal' || kind === 'double')) return undefined;
  if (both.some(({ kind }) => kind === 'double')) return { kind: 'double' };
  const scale = Math.max(...both.map((type) => (type.kind === 'decimal' ? type.scale : 0)));
  return { kind: 'decimal', precision: maxPrecision, scale };
}

function valueAs(column: Column, type: Type, columns: readonly Column[]): Expression {
  const quoted = `\`${column.name.replaceAll('`', '``')}\``;
  return checkExpression(
    typeName(column.type) === typeName(type) ? quoted : `cast(${quoted} as ${typeName(type)})`,
    columns,
  );
}

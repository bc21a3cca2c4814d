import { type Column, type Type, typeName } from '../values/value.ts';
import { type Expression, ExpressionError, type Step } from './expression.ts';

function itemType(type: Type): Type {
  if (type.kind === 'list') return type.of;
  if (type.kind === 'json') return type;
  throw new ExpressionError(
    `explode needs a list or a JSON array, but this is of type ${typeName(type)}; make a list with split(…) or array(…)`,
    0,
  );
}

function withColumn(columns: readonly Column[], added: Column): Column[] {
  const index = columns.findIndex(({ name }) => name === added.name);
  return index < 0 ? [...columns, added] : columns.with(index, added);
}

function columnsAfterStep(columns: readonly Column[], step: Step): Column[] {
  switch (step.kind) {
    case 'where':
      return [...columns];
    case 'set':
      return withColumn(columns, { name: step.name, type: step.value.type });
    case 'explode':
      return withColumn(columns, { name: step.name, type: itemType(step.list.type) });
    case 'lookup':
      return [...columns, ...step.columns.map(({ name, type }) => ({ name, type }))];
    case 'select':
      return step.names.map((name) => {
        const column = columns.find((candidate) => candidate.name === name);
        if (!column) throw new ExpressionError(`there is no column '${name}' to select`, 0);
        return column;
      });
  }
}

/** Throws an `ExpressionError` for a step that explodes what is no list, or selects a column that is not there. */
export function columnsAfter(steps: readonly Step[], columns: readonly Column[]): Column[] {
  return steps.reduce(columnsAfterStep, [...columns]);
}

/** Whether the step gives a column of this name its value. */
export function makesColumn(step: Step, name: string | undefined): boolean {
  if (step.kind === 'lookup') return step.columns.some((column) => column.name === name);
  return 'name' in step && step.name === name;
}

/** The columns whose values the step works on. */
export function readsOf(step: Exclude<Step, { kind: 'select' }>): readonly string[] {
  if (step.kind === 'lookup') return step.on.map(({ name }) => name);
  return (step.kind === 'where' ? step.condition : step.kind === 'set' ? step.value : step.list).reads;
}

/** Whether it can give another value for the same row later on. */
export function readsClock({ canonical }: Expression): boolean {
  return /\b(?:now|current_date|unix_timestamp)\(\)/.test(canonical.replace(/'(?:[^'\\]|\\.)*'|`[^`]*`/g, ''));
}

import { columnsFingerprint } from '../input-checks.ts';
import type { Operator } from '../operator.ts';
import { type OperatorKind, plainOperator } from '../operator-kind.ts';
import { ResultTable } from '../weighted/result-table.ts';

/** A pipeline of steps alone. Growing rows pass through it; changing rows are kept, as the table that they make. */
export const stepsKind: OperatorKind = {
  name: 'pass',
  options: {},

  plan({ input, scope, identity }) {
    const { columns } = scope;
    const common = { ...plainOperator, kind: 'pass', label: 'pass' };
    if (!input.changes) {
      const output = { columns, changes: false, identity: null, time: 'row', watermark: 'passed' } as const;
      return {
        scope,
        operator: { ...common, delivery: 'direct', output, shows: null, fingerprint: null },
      };
    }
    const key = (identity ?? []).flatMap((name) => columns.filter((column) => column.name === name));
    const output = { columns, changes: true, identity, time: 'row', watermark: 'held' } as const;
    return {
      scope,
      key: key.some(({ type }) => type.kind === 'json' || type.kind === 'list') ? [] : key,
      operator: { ...common, delivery: 'queued', output, shows: 'result', fingerprint: columnsFingerprint(columns) },
    };
  },

  compile({ output }, { columns }) {
    const inputs = columns.map(({ name }) => name);
    return output.changes ? keeping(inputs, new ResultTable(output)) : passing(inputs);
  },
};

/** `receive` is called only where a reader needs the partitions merged. */
function passing(inputs: string[]): Operator {
  return { inputs, receive: (context, _actor, { row, timeMs }) => void context.emit(row, timeMs), rows: () => [] };
}

/** An actor's state is the number of its rows. */
function keeping(inputs: string[], table: ResultTable): Operator {
  return {
    inputs,
    receive: (_context, _actor, { row, timeMs, weight }) => void table.add(row, timeMs, weight),
    finish(context, actor) {
      actor.state = Number(actor.state) + table.commit(context, actor) || null;
    },
    rows: (state, actor) => table.rows(state, actor),
    resend: (state, actor, changes) => table.resend(state, actor, changes),
  };
}

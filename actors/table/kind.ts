import { z } from 'zod';
import { checkCondition } from '../../src/expression/check.ts';
import type { Expression } from '../../src/expression/expression.ts';
import { needingFields } from '../../src/plan/checking/columns.ts';
import { read } from '../../src/plan/checking/read.ts';
import { expressionText } from '../../src/plan/kind.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { columnsFingerprint, requireGrowing } from '../input-checks.ts';
import { type OperatorKind, plainOperator } from '../operator-kind.ts';
import { Table } from './table.ts';

const table = z.union([
  z.literal(true),
  z.strictObject({
    delete: expressionText.optional().describe("A row that meets this condition deletes its key's row."),
  }),
]);

interface TablePlan extends OperatorPlan {
  deletes: Expression | null;
}

export const tableKind: OperatorKind<TablePlan> = {
  name: 'table',
  options: {
    table: table
      .optional()
      .describe(
        "Keeps each key's latest row, by event time if there is a `time.field` and then by position. A tombstone or a " +
          'deleting change event removes it.',
      ),
  },

  plan({ place, input, scope: arriving, key }) {
    const own = place.get('table');
    const scope = needingFields(own, arriving);
    const written = read(own, table);
    const condition = own.get('delete');
    const deletes = written && condition.given ? scope.expression(condition, checkCondition) : null;
    const remedy = 'It is a table already; for one row of each key, use top: { n: 1, by: … }.';
    if (!requireGrowing(own, input, '"table"', remedy) || !written || !key || deletes === undefined) return undefined;
    const { columns } = scope;
    const operator: TablePlan = {
      ...plainOperator,
      kind: 'table',
      label: 'table',
      delivery: 'combined',
      usesTime: input.time.kind === 'event',
      timers: input.time.delayMs === null ? 'none' : 'silent',
      takesDeletes: true,
      output: { columns, changes: true, identity: key.map(({ name }) => name), time: 'row', watermark: 'none' },
      shows: 'result',
      fingerprint: [deletes?.canonical ?? null, columnsFingerprint(columns)],
      deletes,
    };
    return { operator, scope };
  },

  compile: ({ deletes }, options) => new Table(deletes, options),
};

import { z } from 'zod';
import { needingFields } from '../../src/plan/checking/columns.ts';
import type { Place } from '../../src/plan/checking/place.ts';
import { read } from '../../src/plan/checking/read.ts';
import type { Scope } from '../../src/plan/checking/scope.ts';
import { choices } from '../../src/plan/checking/spelling.ts';
import { columnName } from '../../src/plan/kind.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { type Column, typeName } from '../../src/values/value.ts';
import { columnsFingerprint } from '../input-checks.ts';
import { type OperatorKind, plainOperator } from '../operator-kind.ts';
import type { Ranking } from './ranking.ts';
import { Top } from './top.ts';

/** A change at the top can move every row below it, and one key's rows are ranked in memory. */
export const maxTopRows = 10_000;

const top = z.strictObject({
  n: z.int().min(1).max(maxTopRows).describe('How many rows each key keeps.'),
  by: z
    .union([columnName, z.array(columnName).min(1)])
    .describe('The columns to order by. `-` before a name is descending. Nulls come last.'),
  ties: z
    .boolean()
    .default(false)
    .describe("Whether rows that tie share a rank, as with SQL's `rank()`. Otherwise the remaining columns decide."),
});

const rankColumn: Column = { name: 'rank', type: { kind: 'int' } };

interface TopPlan extends OperatorPlan {
  ranking: Ranking;
}

export const topKind: OperatorKind<TopPlan> = {
  name: 'top',
  options: { top: top.optional().describe("Keeps each key's first `n` rows in some order, and adds `rank`, from 1.") },

  plan({ place, scope: arriving, identity: inputIdentity, key }) {
    const own = place.get('top');
    const scope = needingFields(own, arriving);
    const written = read(own, top);
    if (!written || !scope.certain) return undefined;
    const by = own
      .get('by')
      .asList()
      .map((item) => sortColumn(item, scope));
    if (scope.columns.some(({ name }) => name === rankColumn.name)) {
      return own.misplaced('"top" adds a column "rank", but the rows have one. Give yours another name.');
    }
    if (!key || !by.every((each) => each !== undefined)) return undefined;
    const { n, ties } = written;
    const ranked = [...key.map(({ name }) => name), rankColumn.name];
    // Rows that tie share a rank, so only the input's own identity tells them apart.
    const identity = ties ? inputIdentity && [...new Set([...ranked, ...inputIdentity])] : ranked;
    const operator: TopPlan = {
      ...plainOperator,
      kind: 'top',
      label: 'top',
      delivery: 'combined',
      output: { columns: [...scope.columns, rankColumn], changes: true, identity, time: 'row', watermark: 'none' },
      shows: 'result',
      fingerprint: [n, ties, by.map(({ index, descending }) => [index, descending]), columnsFingerprint(scope.columns)],
      ranking: { n, ties, by },
    };
    return { operator };
  },

  compile: ({ ranking, output }, options) => new Top(ranking, output, options),
};

function sortColumn(place: Place, { columns }: Scope): Ranking['by'][number] | undefined {
  const text = place.scalar?.text ?? '';
  const names = columns.map(({ name }) => name);
  const descending = text.startsWith('-') && !names.includes(text);
  const name = descending ? text.slice(1).trim() : text;
  const index = names.indexOf(name);
  if (index < 0) return place.problem(`There is no column "${name}" here. ${choices(name, names)}`);
  const { type } = columns[index];
  if (type.kind !== 'json' && type.kind !== 'list') return { index, descending };
  return place.problem(
    `"${name}" is of type ${typeName(type)}, which has no order. Make a number or text of it with "set".`,
  );
}

import { z } from 'zod';
import { fieldOptions } from '../plan/field-options.ts';
import { columnName, positiveDuration } from '../plan/kind.ts';
import { tableName } from '../sinks/postgres/postgres.ts';
import { fileOptionsShape } from '../sources/file/options.ts';

export const lookupOptions = z.strictObject({
  file: z.string().min(1).optional().describe('The table: a file, a folder or a glob, on disk or in a bucket.'),
  postgres: z
    .string()
    .optional()
    .describe('In place of `file`: a database, as `postgres://user:password@host:5432/database`.'),
  table: tableName.optional().describe('With `postgres`: the table or view, as `NAME` or `SCHEMA.NAME`.'),
  fields: z.record(z.string(), fieldOptions).describe("The table's columns, declared as a pipeline's are."),
  on: z
    .union([z.record(z.string(), columnName), columnName, z.array(columnName).min(1)])
    .describe("The columns that must be equal, as `the row's: the table's`, or by name if both use the same."),
  prefix: z.string().default('').describe('Goes before the name of each column that is added.'),
  required: z.boolean().default(false).describe('Rejects a record that matches nothing, instead of adding nulls.'),
  refresh: positiveDuration
    .prefault('1m')
    .describe('How often the table is looked at again. A change applies to later records.'),
  ...fileOptionsShape,
});

export type LookupOptions = z.output<typeof lookupOptions>;

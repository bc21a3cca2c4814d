import { z } from 'zod';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { Column, Row } from '../../values/value.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { type Route, route } from '../route.ts';
import { rowsSchema } from '../schemas.ts';

/** The last rows of a pipeline, newest first, from wherever it runs. */
export type ReadOutput = (
  pipeline: string,
  signal: AbortSignal,
) => Promise<{ columns: readonly Column[]; rows: Row[] }>;

export const limitQuery = (most: number) =>
  z.object({
    limit: z.coerce
      .number(`give a whole number from 1 to ${most}`)
      .int()
      .min(1)
      .max(most)
      .default(25)
      .describe('The most to answer with.'),
  });

export function outputRoute(read: ReadOutput, redact: Redact): Route {
  return route({
    id: 'getOutput',
    method: 'GET',
    url: '/v1/pipelines/:name/output',
    summary: 'The last rows that were emitted since the process began, newest first',
    query: limitQuery(500),
    answers: { 'application/json': rowsSchema },
    async handle({ name, query, reply, signal }) {
      const { columns, rows } = await read(name, signal);
      const clean = rowRedactor(columns, redact);
      const encode = jsonEncoder(columns);
      const encoded = rows.slice(0, query.limit).map((row) => encode(clean(row)));
      reply.type('application/json; charset=utf-8');
      return `{"rows":[${encoded.join(',')}]}\n`;
    },
  });
}

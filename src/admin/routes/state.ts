import { z } from 'zod';
import type { Engine, Query } from '../../engine/engine.ts';
import type { Pipeline } from '../../topology/plan.ts';
import { rejectColumns, rejectReasons } from '../../values/reject.ts';
import { parseTimestamp } from '../../values/timestamp.ts';
import { ApiError } from '../api-error.ts';
import type { Redact } from '../redaction.ts';
import { type Call, pipelineNamed, type Route, route } from '../route.ts';
import { answerRows, answersOf, pageSchema, pagingQuery } from '../state/answer.ts';
import { keyFromJson, keyFromPath, keySearch, requireKey } from '../state/keys.ts';
import { scanSlots } from '../state/scan-slots.ts';
import { newestScan, type Selection } from '../state/selection.ts';
import { filler, Turns } from '../turns.ts';

const time = z.string().transform((text, context) => {
  // The `+` of an offset arrives as a space unless it was escaped.
  const ms = /^-?\d{1,15}$/.test(text) ? Number(text) : parseTimestamp(text.replace(/(T[\d:.]+) (?=\d\d)/, '$1+'));
  if (ms === undefined) context.addIssue('give a time such as 2017-12-22T10:00:00Z, or milliseconds since 1970');
  return ms;
});

const keyedQuery = pagingQuery.extend({
  from: time.optional().describe('Only windows that start at or after this time.'),
  to: time.optional().describe('Only windows that start before this time.'),
  search: z.string().optional().describe('Only keys that hold this text, ignoring case.'),
});

const stateQuery = keyedQuery.extend({
  key: z.string().optional().describe('A key or its leading part as a JSON list, such as `["Delhi", null]`.'),
  newest: z.stringbool('give true or false').optional().describe('`true`: only the newest window of each key.'),
});

const rejectsQuery = pagingQuery.extend({
  reason: z.enum(rejectReasons, `give one of ${rejectReasons.join(', ')}`).optional(),
});

const statePage = z.object({
  batch: z.int(),
  positions: z.array(z.object({ partition: z.int(), offset: z.int() })),
  ...pageSchema.shape,
});

const segmentsBeforeKey = '/v1/pipelines/NAME/state'.split('/').length;
const reasonColumn = rejectColumns.findIndex(({ name }) => name === 'reason');

export function stateRoutes(engine: Engine, redact: Redact): Route[] {
  const withSnapshot = scanSlots();

  function state(call: Call<z.output<typeof stateQuery>>): Promise<void> {
    const pipeline = pipelineNamed(engine, call.name);
    const { search, newest, format } = call.query;
    return withSnapshot(pipeline, async (snapshot) => {
      const { batch, positions, columns, plan } = snapshot;
      const range = rangeOf(call, plan);
      const turns = new Turns(call.signal);
      if (range.key) await requireKey(range.key, plan, snapshot, turns);
      const found = search ? keySearch(search, plan, columns) : () => true;
      const selection: Selection = {
        scan: (cursor) => (newest ? newestScan(snapshot, cursor) : snapshot.rows({ ...range, cursor, filler })),
        matches: (row) => row !== filler && found(row),
        turns,
      };
      if (format !== 'json') call.reply.raw.setHeader('weir-batch', batch);
      await answerRows(call, { columns, selection, about: { batch, positions }, fileName: plan.name }, redact);
    });
  }

  return [
    route({
      id: 'getState',
      method: 'GET',
      url: '/v1/pipelines/:name/state',
      summary: 'The state, all from one commit, in order of window and key',
      query: stateQuery,
      answers: answersOf(statePage),
      handle: state,
    }),
    route({
      id: 'getStateOfKey',
      method: 'GET',
      url: '/v1/pipelines/:name/state/*',
      summary: 'The state of one key, or of a leading part of a composite key',
      query: keyedQuery,
      answers: answersOf(statePage),
      handle: state,
    }),
    route({
      id: 'getRejects',
      method: 'GET',
      url: '/v1/pipelines/:name/rejects',
      summary: 'The rejects that are kept, oldest first',
      query: rejectsQuery,
      answers: answersOf(pageSchema),
      handle: (call) =>
        withSnapshot(pipelineNamed(engine, call.name), (snapshot) => {
          const { reason } = call.query;
          const selection: Selection = {
            scan: (cursor) => snapshot.rejects(cursor),
            matches: (row) => reason === undefined || row[reasonColumn] === reason,
            turns: new Turns(call.signal),
          };
          const fileName = `${call.name}-rejects`;
          return answerRows(call, { columns: rejectColumns, selection, about: {}, fileName }, redact);
        }),
    }),
  ];
}

function rangeOf({ request, query }: Call<z.output<typeof stateQuery>>, plan: Pipeline): Query {
  const { name, work } = plan;
  if (work.kind === 'pass') {
    throw new ApiError('not_found', `"${name}" keeps no state. Its rows are at /v1/pipelines/${name}/changes.`);
  }
  const segments = request.url.split('?')[0].split('/').slice(segmentsBeforeKey);
  const key = query.key === undefined ? keyFromPath(segments, plan) : keyFromJson(query.key, plan);
  const timed = query.from !== undefined || query.to !== undefined;
  if (timed && !(work.kind === 'aggregate' && work.window)) {
    throw new ApiError('bad_request', `"from" and "to" choose windows, and "${name}" has none. Leave them out.`);
  }
  if (query.newest && (timed || key.length > 0)) {
    throw new ApiError('bad_request', '"newest" cannot go with "key", "from" or "to". Narrow it with "search".');
  }
  return { key: key.length > 0 ? key : undefined, fromMs: query.from, toMs: query.to };
}

import { createHash } from 'node:crypto';
import { z } from 'zod';
import { headersOption, planEndpoint } from '../../http/endpoint.ts';
import { positiveDuration } from '../../plan/kind.ts';
import type { SinkKind } from '../../plan/sink.ts';
import { hasTable, modeOption } from '../checks.ts';
import { bodyOption, planBody } from './body.ts';
import { rowPoster, tablePoster } from './posters.ts';
import { Receiver } from './receiver.ts';

const defaultTimeoutMs = 30_000;
const defaultMaxRows = 500;

const ownHeaders = /^(idempotency-key|content-length|transfer-encoding|connection|keep-alive|upgrade|expect|host)$/i;

const options = z.strictObject({
  webhook: z.string().describe('The `http` or `https` URL to POST to.'),
  mode: modeOption('`append`'),
  headers: headersOption,
  body: bodyOption,
  timeout: positiveDuration.optional().describe('How long to wait for an answer. The default is `30s`.'),
  max_rows: z
    .int()
    .min(1)
    .optional()
    .describe(`In append mode, the most rows in one request. The default is ${defaultMaxRows}.`),
});

export const webhookSink: SinkKind<z.output<typeof options>> = {
  name: 'webhook',
  docs: `POSTs a JSON array of rows, at least once: a request that is sent again has the same \`Idempotency-Key\`.
With \`body\`, each row is one request with that JSON, as chat services expect.
In table mode each request holds the whole result. Rows that are answered with 400, 413 or 422 become rejects; every
other failure is tried again, no sooner than \`Retry-After\` asks. Redirects are not followed.`,
  options,
  plan({ webhook, mode = 'append', headers, timeout = defaultTimeoutMs, max_rows: maxRows, body }, checking) {
    const endpoint = planEndpoint('webhook', { url: webhook, headers, query: [], isSecret: true }, checking);
    const taken = Object.keys(headers).filter((name) => ownHeaders.test(name));
    for (const name of taken) checking.problem(['headers', name], `weir sets the header ${name} itself. Leave it out.`);
    if (!endpoint || taken.length > 0 || (mode === 'table' && !hasTable(checking))) return undefined;
    if (body && (mode === 'table' || maxRows !== undefined)) {
      const other = mode === 'table' ? 'mode: table' : 'max_rows';
      checking.problem(['body'], `body makes one request for each row, so ${other} does not go with it. Remove one.`);
      return undefined;
    }
    const template = body && planBody(body, checking);
    if (body && !template) return undefined;
    const { host, pathname } = endpoint.url;
    // Many services put the token in the path, so the id has only its hash.
    const id = `webhook:${host}/${createHash('sha256').update(pathname).digest('hex').slice(0, 6)}`;
    const receiver = new Receiver(endpoint, timeout);
    if (mode === 'table') {
      return { kind: 'webhook', id, mode, takes: 'snapshots', open: tablePoster(receiver, checking.columns) };
    }
    return {
      kind: 'webhook',
      id,
      mode,
      takes: 'batches',
      open: rowPoster(receiver, template ? 1 : (maxRows ?? defaultMaxRows), template),
    };
  },
};

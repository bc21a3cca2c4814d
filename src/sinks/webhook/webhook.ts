import { createHash } from 'node:crypto';
import { unescape as unescapeUrl } from 'node:querystring';
import { z } from 'zod';
import { positiveDuration } from '../../topology/options.ts';
import { hasTable, modeOption } from '../checks.ts';
import type { SinkChecking, SinkKind } from '../sink.ts';
import { Endpoint } from './endpoint.ts';
import { rowPoster, tablePoster } from './posters.ts';

const defaultTimeoutMs = 30_000;
const defaultMaxRows = 500;

/** A shorter value is no token, and hiding each `1` or `json` would garble every message. */
const minSecretLength = 8;
const publicHeaders = /^(content-type|accept.*|user-agent)$/;
const ownHeaders = /^(idempotency-key|content-length|transfer-encoding|connection|keep-alive|upgrade|expect|host)$/;

const options = z.strictObject({
  webhook: z.string().describe('The `http` or `https` URL to POST to.'),
  mode: modeOption('`append`'),
  headers: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
    .optional()
    .describe('Sent with every request. Their values are kept out of logs.'),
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
In table mode each request holds the whole result. Rows that are answered with 400, 413 or 422 become rejects; every
other failure is tried again, no sooner than \`Retry-After\` asks. Redirects are not followed.`,
  options,
  plan({ webhook, mode = 'append', headers = {}, timeout = defaultTimeoutMs, max_rows: maxRows }, checking) {
    const url = URL.canParse(webhook) ? new URL(webhook) : undefined;
    if (!url || !/^https?:$/.test(url.protocol)) {
      checking.secret(webhook);
      checking.problem(['webhook'], 'This is not a URL such as https://example.com/hook.');
      return undefined;
    }
    const request = checkRequest(url, headers, checking);
    if (!request || (mode === 'table' && !hasTable(checking))) return undefined;
    // Many services put the token in the path, so the id has only its hash.
    const id = `webhook:${url.host}/${createHash('sha256').update(url.pathname).digest('hex').slice(0, 6)}`;
    const endpoint = new Endpoint({ ...request, timeoutMs: timeout });
    if (mode === 'table') {
      return { kind: 'webhook', id, mode, takes: 'snapshots', open: tablePoster(endpoint, id, checking.columns) };
    }
    return { kind: 'webhook', id, mode, takes: 'parcels', open: rowPoster(endpoint, id, maxRows ?? defaultMaxRows) };
  },
};

function checkRequest(written: URL, given: Record<string, string | number | boolean>, checking: SinkChecking) {
  const url = new URL(written);
  const headers = new Headers({ 'content-type': 'application/json', 'user-agent': 'weir' });
  const secrets = [url.pathname + url.search, ...url.searchParams.values()].filter(isLong);
  if (url.username || url.password) {
    const [user, password] = [url.username, url.password].map((part) => unescapeUrl(part));
    const credentials = Buffer.from(`${user}:${password}`).toString('base64');
    headers.set('authorization', `Basic ${credentials}`);
    secrets.push(credentials, url.password || url.username, password || user);
    url.username = url.password = '';
  }
  let areSound = true;
  for (const [name, anyValue] of Object.entries(given)) {
    const value = String(anyValue).trim();
    // `Bearer TOKEN` is hidden as a whole, and so is the token alone.
    if (!publicHeaders.test(name.toLowerCase())) secrets.push(...[value, value.replace(/^\S+\s+/, '')].filter(isLong));
    const fault = headerFault(name, value);
    if (fault) checking.problem(['headers', name], fault);
    else headers.set(name, value);
    areSound &&= !fault;
  }
  for (const secret of secrets) checking.secret(secret);
  return areSound ? { url, headers, secrets } : undefined;
}

function isLong(text: string): boolean {
  return text.length >= minSecretLength;
}

function headerFault(name: string, value: string): string | undefined {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
    return `${JSON.stringify(name)} is not a header's name. Write one such as X-Token.`;
  if (ownHeaders.test(name.toLowerCase())) return `weir sets the header ${name} itself. Leave it out.`;
  if (!/^[\t -~]*$/.test(value)) return `The header ${name} must be one line of ASCII text.`;
  return undefined;
}

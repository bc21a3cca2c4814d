import { z } from 'zod';
import type { Checking } from '../plan/kind.ts';

export const scalar = z.union([z.string(), z.number(), z.boolean()]).transform(String);

export const headersOption = z
  .record(z.string(), scalar)
  .default({})
  .describe('Request headers, such as `Authorization: Bearer ${TOKEN}`.');

/** Where requests go. Only `name`, and text that has passed through `redact`, may be shown. */
export interface Endpoint {
  url: URL;
  headers: Record<string, string>;
  name: string;
  redact(text: string): string;
}

const shortestPiece = 6;
const secretName = /key|token|secret|pass|pwd|auth|app_?id|sig|credential|cookie|session/i;
const openName = /^(keywords?|author|design|passengers?)$/i;
const openHeader = /^(accept(-.*)?|content-type|user-agent|cache-control)$/i;

function looksLikeToken(text: string): boolean {
  return /(?=[\w+=-]*\d)(?=[\w+=-]*[a-z])[a-z\d+=]{16}/i.test(text.slice(0, 200).replace(/(?<=[\da-f]{4})-/gi, ''));
}

/** Not every value is hidden, or `units=metric` would blot out that word everywhere. */
export function mayBeSecret(name: string, value: string): boolean {
  return (secretName.test(name) && !openName.test(name)) || looksLikeToken(value);
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Every way in which a server may repeat a part of the URL: as sent, decoded, and escaped for a URL, JSON or HTML. */
function spellingsOf(secret: string): string[] {
  return [secret, decoded(secret), decoded(secret.replaceAll('+', ' '))].flatMap((text) => [
    text,
    encodeURIComponent(text.toWellFormed()),
    text.replaceAll('/', '\\/'),
    text.replaceAll('&', '&amp;'),
  ]);
}

/** The path and the query, whole and in those parts that are too long to be there by chance. */
function partsOf({ pathname, search, searchParams }: URL): { wholes: string[]; pieces: string[] } {
  const pieces = [...pathname.split('/'), ...[...searchParams].map(([name, value]) => value || name)];
  return {
    wholes: [pathname.length > 1 ? pathname : '', search.length > 1 ? search : ''].filter(Boolean),
    pieces: pieces.filter((piece) => piece.length >= shortestPiece),
  };
}

/**
 * Checks the URL under the option `kind` and registers what may be secret in it, in `headers` and in `query`.
 * With `isSecret`, as for a webhook, knowing the URL is all that it takes to use it, whatever its parts look like.
 */
export function planEndpoint(
  kind: string,
  written: { url: string; headers: Record<string, string>; query: [string, string][]; isSecret?: boolean },
  { problem, secret }: Checking,
): Endpoint | undefined {
  const url = URL.canParse(written.url) ? new URL(written.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    problem([kind], 'This is not an HTTP address. Write one that starts with https:// or http://.');
    return undefined;
  }
  const headers: Record<string, string> = {};
  const secrets = url.pathname.split('/').filter(looksLikeToken);
  if (url.username || url.password) {
    const basic = Buffer.from(`${decoded(url.username)}:${decoded(url.password)}`).toString('base64');
    secrets.push(decoded(url.password || url.username), basic);
    headers.authorization = `Basic ${basic}`;
    url.username = url.password = '';
  }
  for (const [name, value] of [...url.searchParams, ...written.query]) {
    if (mayBeSecret(name, value)) secrets.push(value);
    if (value === '' && looksLikeToken(name)) secrets.push(name);
  }
  let sound = true;
  for (const [name, padded] of Object.entries(written.headers)) {
    const value = padded.trim();
    if (mayBeSecret(name, value) || (value.length >= 12 && !openHeader.test(name))) {
      secrets.push(value, value.replace(/^(bearer|basic|token|api-?key|key) +/i, ''));
    }
    headers[name.toLowerCase()] = value;
    if (/^[\w!#$%&'*+.^`|~-]+$/.test(name) && /^[\t -~\xa0-\xff]*$/.test(value)) continue;
    problem(['headers', name], 'A header needs a name without spaces, and a value of one line in Latin letters.');
    sound = false;
  }
  // These are hidden only in what the server says, since a path such as /orders would blot out that word everywhere.
  const { wholes = [], pieces = [] } = written.isSecret ? partsOf(url) : {};
  const spellings = [...new Set([...secrets, ...wholes, ...pieces].filter(Boolean).flatMap(spellingsOf))]
    .filter((spelling) => spelling.trim() !== '')
    .sort((a, b) => b.length - a.length);
  for (const text of secrets) if (text) secret(text);
  const redact = (text: string): string => spellings.reduce((rest, spelling) => rest.replaceAll(spelling, '***'), text);
  return sound ? { url, headers, name: `${url.origin}${redact(url.pathname)}`, redact } : undefined;
}

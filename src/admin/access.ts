import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Topology } from '../plan/plan.ts';
import { ApiError } from './api-error.ts';
import type { Route } from './route.ts';

const loopbackHost = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;

/** Why a request may not be answered, or null if it may. */
export function refusal(
  { token }: Topology['admin'],
  headers: IncomingHttpHeaders,
  openTo: Route['openTo'],
): ApiError | null {
  if (!token) return foreignSite(headers);
  if (openTo === 'anyone') return null;
  const given = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  // Node reads header bytes as Latin-1; clients send a token's UTF-8.
  if (given !== undefined && same(Buffer.from(given, 'latin1'), token)) return null;
  const cookies = openTo === 'page' ? (headers.cookie?.split(/; */) ?? []) : [];
  if (cookies.some((cookie) => same(cookie, pageCookie(token)))) return null;
  return new ApiError(
    'unauthorized',
    given === undefined ? 'Send admin.token in the header "Authorization: Bearer TOKEN".' : 'The token is wrong.',
  );
}

/** The cookie opens the page's script and nothing else, since browsers send cookies to every port of a host. */
export function pageCookie(token: string): string {
  return `weir_page=${createHmac('sha256', token).update('page').digest('base64url')}`;
}

/** Compares in constant time. Hashing first hides the token's length too. */
function same(given: Buffer | string, expected: string): boolean {
  const digest = (text: Buffer | string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/** With no token, only the browser's own headers tell the user's requests from those of a site they are visiting. */
function foreignSite(headers: IncomingHttpHeaders): ApiError | null {
  const { host, origin } = headers;
  const refuse = (what: string): ApiError =>
    new ApiError('forbidden', `Without a token, weir does not answer ${what}. Set admin.token to allow it.`);
  // A site can point its own name at 127.0.0.1, but cannot change the name in Host.
  if (host !== undefined && !loopbackHost.test(host)) return refuse(`to the host name "${host}"`);
  if (origin !== undefined && origin !== `http://${host}`) return refuse(`requests from "${origin}"`);
  const fromElsewhere = headers['sec-fetch-site'] === 'cross-site' || headers['sec-fetch-site'] === 'same-site';
  const followsLink = headers['sec-fetch-dest'] === 'document';
  return fromElsewhere && !followsLink ? refuse('requests that another site makes') : null;
}

import { unescape as unescapeUrl } from 'node:querystring';
import type { Checking } from '../plan/kind.ts';

export interface DatabaseUrl {
  /** With their ports, and without the user and password. */
  hosts: string;
  database: string;
  /** Equal for the usual spellings of one database. */
  key: string;
}

/** Not `new URL`, which cannot read MongoDB's lists of hosts. */
const urlPattern = /^([a-z+]+):\/\/(?:([^:@/]*)(?::([^/]*))?@)?([^/?@]*)(?:\/([^?@]*))?(?:\?(.*))?$/s;

/** Reads the URL in `option`, and makes its passwords secret. */
export function checkDatabaseUrl(
  checking: Checking,
  option: string,
  url: string,
  schemes: string[],
  defaultPort: number,
): DatabaseUrl | undefined {
  const [, scheme, user = '', password = '', hosts, database = '', query] = urlPattern.exec(url) ?? [];
  if (!schemes.includes(scheme)) {
    const example = `${schemes[0]}://user:password@host/database`;
    checking.problem([option], `This is not a URL such as ${example}. In a password, write / as %2F and # as %23.`);
    return undefined;
  }
  const inQuery = [...new URLSearchParams(query)].filter(([name]) => /password|token|secret|properties/i.test(name));
  for (const secret of [password, unescapeUrl(password), ...inQuery.map(([, value]) => value)]) {
    if (secret) checking.secret(secret);
  }
  const servers = hosts
    .toLowerCase()
    .split(',')
    .map((host) => host.replace(`:${defaultPort}`, (port) => (host.endsWith(port) ? '' : port)))
    .map((host) => host.replace(/^(127\.0\.0\.1|\[::1\])(?=:|$)/, 'localhost'));
  // PostgreSQL also takes the server and the search path from the query, and names the database after the user.
  const placing = ['host', 'port', 'options'].map((name) => new URLSearchParams(query).get(name));
  const key = JSON.stringify([schemes[0], servers.sort(), unescapeUrl(database || user), placing]);
  return { hosts, database, key };
}

/**
 * A table on another server is another sink, and is filled anew. Appended rows cannot be made again, so their sink
 * keeps its id, and with it its backlog, when the host is corrected or the database moves.
 */
export function databaseSinkId(kind: string, mode: 'append' | 'table', url: DatabaseUrl, name: string): string {
  return `${kind}:${[mode === 'table' ? url.hosts : '', url.database, name].filter(Boolean).join('/')}`;
}

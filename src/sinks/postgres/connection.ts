import tls from 'node:tls';
import pg from 'pg';
import { Failure, messageOf } from '../../system/failure.ts';

const connectTimeoutMs = 10_000;

/** Faults of connecting that only a person can cure, by their code and message. */
const remedies: [RegExp, string][] = [
  [/^28P01 |client password must be/, 'Check the user and the password in the URL.'],
  [/^28000 /, "Check the user and sslmode in the URL, and the server's pg_hba.conf."],
  [/^3D000 /, 'Create the database, or correct its name in the URL.'],
  [
    /^(\w*CERT|UNABLE_TO_|INVALID_(CA|PURPOSE) )/,
    'Its certificate must be in date, name that host, and be signed by an authority in sslrootcert=FILE in the URL.',
  ],
  [/does not support SSL/, 'Turn on ssl there, or write sslmode=disable in the URL.'],
];

const parameterOf = (url: string, name: string): string | undefined => new RegExp(`[?&]${name}=([^&]*)`).exec(url)?.[1];

/** Null removes the parameter. */
function withParameter(url: string, name: string, value: string | null): string {
  const [address, query = ''] = url.split(/\?(.*)/s);
  const others = query.split('&').filter((part) => part !== '' && !part.startsWith(`${name}=`));
  return `${address}?${others.concat(value === null ? [] : `${name}=${value}`).join('&')}`;
}

/** The URL to go on with if the server has no TLS, if its `sslmode` allows that. */
export function withoutTls(url: string): string | undefined {
  const mode = parameterOf(url, 'sslmode') ?? process.env.PGSSLMODE;
  return mode === 'prefer' || mode === 'allow' ? withParameter(url, 'sslmode', 'disable') : undefined;
}

export const lacksTls = (error: unknown): boolean => /does not support SSL/.test(messageOf(error));

/** The authorities that Node trusts, and those of the operating system where Node can list them. */
function systemAuthorities(): string[] | undefined {
  const { getCACertificates } = tls as { getCACertificates?(kind: string): string[] };
  return getCACertificates?.('default').concat(getCACertificates('system'));
}

export function clientFor(url: string, place: string): pg.Client {
  const trustsSystem = parameterOf(url, 'sslrootcert') === 'system';
  // pg would read `system` as the name of a file.
  let connectionString = trustsSystem ? withParameter(url, 'sslrootcert', null) : url;
  const mode = parameterOf(url, 'sslmode') ?? '';
  // pg takes these modes for verify-full anyway, and says so in nine lines.
  const isVerified = /^(prefer|require|verify-ca)$/.test(mode) && parameterOf(url, 'uselibpqcompat') !== 'true';
  if (isVerified || (trustsSystem && mode !== 'disable')) {
    connectionString = withParameter(connectionString, 'sslmode', 'verify-full');
  }
  try {
    const client = new pg.Client({
      connectionString,
      connectionTimeoutMillis: connectTimeoutMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
      fallback_application_name: 'weir',
    });
    if (trustsSystem && client.ssl) Object.assign(client.ssl, { ca: systemAuthorities() });
    return client;
  } catch (error) {
    throw new Failure(`${place}: ${messageOf(error)}. Check the URL, and the files that it names.`);
  }
}

export async function connect(client: pg.Client): Promise<void> {
  try {
    await client.connect();
  } catch (error) {
    const said = `${(error as { code?: string }).code} ${messageOf(error)}`;
    const remedy = remedies.find(([fault]) => fault.test(said))?.[1];
    throw remedy ? new Failure(`${messageOf(error).replace(/[.:]?\s*$/, '')}. ${remedy}`) : error;
  }
}

/** Says goodbye, but does not wait on a server that may be gone. */
export function hangUp(client: pg.Client): void {
  client.end().catch(() => {});
  client.connection.stream.destroy();
}

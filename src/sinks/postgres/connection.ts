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

export function clientFor(url: string, place: string): pg.Client {
  // pg takes these modes for verify-full anyway, and says so in nine lines.
  const connectionString = /[?&]uselibpqcompat=true/.test(url)
    ? url
    : url.replace(/(?<=[?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/, 'verify-full');
  try {
    return new pg.Client({
      connectionString,
      connectionTimeoutMillis: connectTimeoutMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
      fallback_application_name: 'weir',
    });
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

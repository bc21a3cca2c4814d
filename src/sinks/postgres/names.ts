import pg from 'pg';

export const quoted: (name: string) => string = pg.escapeIdentifier;

export function qualified(name: readonly string[]): string {
  return name.map(quoted).join('.');
}

export async function tableExists(client: pg.Client, name: readonly string[]): Promise<boolean> {
  return (await client.query('select to_regclass($1) is not null as found', [qualified(name)])).rows[0].found;
}

/** `create table PageViews` makes `pageviews`, so that is the table meant, unless one has the very spelling. */
export async function resolveTable(client: pg.Client, name: readonly string[]): Promise<readonly string[]> {
  const folded = name.map((part) => part.replace(/[A-Z]/g, (letter) => letter.toLowerCase()));
  if (qualified(folded) === qualified(name) || (await tableExists(client, name))) return name;
  return (await tableExists(client, folded)) ? folded : name;
}

/** One number from the values of a key, which may be null, or longer than an index takes. */
export function keyHash(values: string[]): string {
  if (values.length === 0) return '(0::bigint)';
  return `(${values.map((value, index) => `hash_array_extended(array[${value}], ${index})`).join(' # ')})`;
}

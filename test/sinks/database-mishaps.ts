import type { Destination } from './destinations.ts';
import { mongo, postgres } from './readers.ts';

type Mishaps = Pick<Destination, 'save' | 'empty' | 'drop'>;

/** Other tests share the ledger, so only the lines of this table are put back. Its pipeline has the same name. */
export function postgresMishaps(url: string): Mishaps {
  const sql = async (query: string) => void (await postgres(url, query));
  return {
    async save(table) {
      const own = `where '${table}' in (pipeline, sink)`;
      await sql(
        `create table ${table}_rows as table ${table}; create table ${table}_ledger as select * from weir_ledger ${own}`,
      );
      return () =>
        sql(`delete from ${table}; insert into ${table} table ${table}_rows;
          delete from weir_ledger ${own}; insert into weir_ledger table ${table}_ledger`);
    },
    empty: (table) => sql(`truncate ${table}`),
    drop: (table) => sql(`drop table ${table}`),
  };
}

export function mongoMishaps(url: string): Mishaps {
  return {
    async save(collection) {
      const parts: [string, object][] = [
        [collection, {}],
        ['weir_ledger', { collection }],
      ];
      const saved = await mongo(url, (db) =>
        Promise.all(parts.map(([name, own]) => db.collection(name).find(own).toArray())),
      );
      return () =>
        mongo(url, async (db) => {
          for (const [index, [name, own]] of parts.entries()) {
            await db.collection(name).deleteMany(own);
            await db.collection(name).insertMany(saved[index]);
          }
        });
    },
    empty: (name) => mongo(url, async (db) => void (await db.collection(name).deleteMany({}))),
    drop: (name) => mongo(url, async (db) => void (await db.collection(name).drop())),
  };
}

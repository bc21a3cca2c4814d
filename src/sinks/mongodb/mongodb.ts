import { z } from 'zod';
import { spelled } from '../../plan/kind.ts';
import type { SinkContext, SinkKind } from '../../plan/sink.ts';
import { checkRetain, hasIdentity, modeOption, retainOption } from '../checks.ts';
import { checkDatabaseUrl, databaseSinkId } from '../database-url.ts';

const collectionName = spelled(
  (text) => (/^(?!system\.|\.)[^$\0]{1,120}$/.test(text) ? text : undefined),
  "a collection's name. Use up to 120 characters, without $, and do not start with a dot or with `system.`.",
);

const options = z.strictObject({
  mongodb: z.string().describe('The database, as `mongodb://user:password@host:27017/database`.'),
  collection: collectionName.optional().describe("The collection to write; by default the pipeline's name."),
  mode: modeOption('`table` if the pipeline aggregates, else `append`'),
  retain: retainOption,
});

export const mongodbSink: SinkKind<z.output<typeof options>> = {
  name: 'mongodb',
  docs: `Writes each row as a document, exactly once: weir chooses the \`_id\`, so a repeat finds its document there.
Table mode takes the collection over, and deletes documents that are not in the result, unless \`retain\` is set. It needs no transactions, so
a single server will do.`,
  options,
  plan({ mongodb: url, collection, mode: written, retain }, checking) {
    const address = checkDatabaseUrl(checking, 'mongodb', url, ['mongodb', 'mongodb+srv'], 27017);
    const mode = written ?? (checking.aggregated ? 'table' : 'append');
    checkRetain(checking, mode, retain);
    if ((mode === 'table' && !hasIdentity(checking)) || !address) return undefined;
    if (!address.database) {
      checking.problem(['mongodb'], `The URL names no database. Add one after the host: ${address.hosts}/DATABASE`);
      return undefined;
    }
    if (/[?&]w=0(&|$)/i.test(url)) {
      checking.problem(['mongodb'], 'With w=0 the server confirms no write, so rows could be lost. Leave it out.');
      return undefined;
    }
    const id = databaseSinkId('mongodb', mode, address, collection ?? '');
    const keyIndexes = mode === 'table' ? checking.identity : null;
    const open = async (context: SinkContext) => {
      const target = {
        url,
        hosts: address.hosts,
        collection: collection ?? context.pipeline,
        keyIndexes,
        retain: retain ?? false,
      };
      return (await import('./writer.ts')).openWriter(target, context);
    };
    const destination = (pipeline: string) => {
      const name = `collection ${collection ?? pipeline}`;
      return { key: address.key + name, name };
    };
    return { kind: 'mongodb', id, mode, takes: 'batches', retain, destination, open };
  },
};

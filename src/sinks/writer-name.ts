import { createHash } from 'node:crypto';
import type { SinkContext } from '../plan/sink.ts';

/** Names one sink of one pipeline of one store, in 16 characters that are safe in a file name or a header. */
export function writerName({ storeId, pipeline, sinkId }: SinkContext): string {
  return createHash('sha256')
    .update(JSON.stringify([storeId, pipeline, sinkId]))
    .digest('hex')
    .slice(0, 16);
}

/** Names the owner of a table, for its mark and for a person. All shards of a cluster are one owner. */
export function ownerName(context: SinkContext): string {
  return `pipeline ${context.pipeline} (${writerName({ ...context, storeId: context.fill?.table ?? context.storeId })})`;
}

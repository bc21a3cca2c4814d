import { element } from './dom.js';
import { createTable } from './table.js';

const columnsOf = (types) => Object.entries(types).map(([name, type]) => ({ name, type, wide: name === 'error' }));

/** How far each partition has been read, and each sink written. */
export function progressTab({ pipeline: first }) {
  const ofTask = first.shards ? { owner: 'string', status: 'string' } : {};
  const partitions = createTable(
    'Partitions',
    columnsOf({ partition: 'string', position: 'int', end: 'int', lag: 'int', watermark: 'timestamp', ...ofTask }),
  );
  const sinks = createTable(
    'Sinks',
    columnsOf({ sink: 'string', mode: 'string', delivered: 'int', backlog: 'int', error: 'string' }),
  );
  const shards = createTable(
    'Shards',
    columnsOf({ shard: 'string', ...ofTask, batch: 'int', actors: 'int', error: 'string' }),
  );
  const tables = first.shards ? [partitions, shards, sinks] : [partitions, sinks];
  return {
    nodes: [
      element(
        first.shards ? 'div.state' : 'div.pair',
        {},
        ...tables.map(({ node }) => element('div.card.listing', {}, node)),
      ),
    ],
    update(pipeline) {
      partitions.show(pipeline.partitions, 'The source has shown no partition yet.');
      shards.show(pipeline.shards ?? []);
      sinks.show(
        pipeline.sinks.map((sink) => ({ ...sink, sink: sink.id })),
        'This pipeline has no sinks.',
      );
    },
  };
}

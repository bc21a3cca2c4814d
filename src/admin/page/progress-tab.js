import { element } from './dom.js';
import { createTable } from './table.js';

const columnsOf = (types) => Object.entries(types).map(([name, type]) => ({ name, type, wide: name === 'error' }));

/** How far each partition has been read, and each sink written. */
export function progressTab() {
  const partitions = createTable(
    'Partitions',
    columnsOf({ partition: 'string', position: 'int', end: 'int', lag: 'int', watermark: 'timestamp' }),
  );
  const sinks = createTable(
    'Sinks',
    columnsOf({ sink: 'string', mode: 'string', delivered: 'int', backlog: 'int', error: 'string' }),
  );
  return {
    nodes: [element('div.pair', {}, ...[partitions, sinks].map(({ node }) => element('div.card.listing', {}, node)))],
    update(pipeline) {
      partitions.show(pipeline.partitions, 'The source has shown no partition yet.');
      sinks.show(
        pipeline.sinks.map((sink) => ({ ...sink, sink: sink.id })),
        'This pipeline has no sinks.',
      );
    },
  };
}

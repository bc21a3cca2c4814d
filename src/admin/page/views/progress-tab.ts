import type { History } from '../../schemas.ts';
import { createLines, type Point } from '../charts/lines.ts';
import { element } from '../dom.ts';
import { createTable, type Table } from '../table.ts';
import type { Tab, TabContext } from './view.ts';

const histories = [
  { field: 'rate', title: 'Records a second', label: 'rate' },
  { field: 'lag', title: 'Lag in records', label: 'lag' },
  { field: 'commit_ms', title: 'Commit time in milliseconds', label: 'mean' },
] as const;

function tableOf(label: string, types: Record<string, string>): Table {
  return createTable(
    label,
    Object.entries(types).map(([name, type]) => ({ name, type, wraps: name === 'error' })),
  );
}

/** The pipeline's history, and how far each partition has been read and each sink written. */
export function progressTab({ pipeline: first, closed }: TabContext, historyNow: () => History): Tab {
  const ofTask: Record<string, string> = first.shards ? { owner: 'string', status: 'string' } : {};
  const ofPartition = { partition: 'string', position: 'int', end: 'int', lag: 'int', watermark: 'timestamp' };
  const ofSink = { sink: 'string', mode: 'string', delivered: 'int', backlog: 'int', refills: 'int', error: 'string' };
  const partitions = tableOf('Partitions', { ...ofPartition, ...ofTask });
  const shards = tableOf('Shards', { shard: 'string', ...ofTask, batch: 'int', actors: 'int', error: 'string' });
  const sinks = tableOf('Sinks', ofSink);
  const ofSide = { side: 'string', label: 'string', lag: 'int', stored_rows: 'int', unmatched_rows: 'int' };
  const sides = tableOf('Sides of the join', ofSide);
  const tables = [...(first.kind === 'join' ? [sides] : []), partitions, ...(first.shards ? [shards] : []), sinks];
  const charts = histories.map((_, colour) => createLines(closed, { height: 170, colour }));
  let drawn: History | undefined;

  function drawHistory(history: History): void {
    drawn = history;
    histories.forEach(({ field, title, label }, index) => {
      const points = history.points.map((point): Point => [Date.parse(point.time), point[field]]);
      // A span without a commit is no gap in the commit time. The two ends stay, so that the charts share an axis.
      const isKept = ([, value]: Point, at: number): boolean => value !== null || at === 0 || at === points.length - 1;
      const kept = field === 'commit_ms' ? points.filter(isKept) : points;
      charts[index].show(`${title}, since the start`, [{ label, points: kept }], 'Nothing to draw yet.');
    });
  }

  return {
    nodes: [
      element('div.charts.small', {}, ...charts.map(({ node }) => node)),
      element('div.stack', {}, ...tables.map(({ node }) => element('div.card.listing', {}, node))),
    ],
    update(pipeline) {
      if (historyNow() !== drawn) drawHistory(historyNow());
      partitions.show(pipeline.partitions, 'The source has shown no partition yet.');
      sides.show(pipeline.sides, '');
      shards.show(pipeline.shards ?? [], '');
      sinks.show(
        pipeline.sinks.map((sink) => ({ ...sink, sink: sink.id })),
        'This pipeline has no sinks.',
      );
    },
  };
}

import type { TopicMessage } from '../../schemas.ts';
import { viewOptions } from '../address.ts';
import type { Pipeline, Row } from '../api.ts';
import { element, setText } from '../dom.ts';
import { pageRows } from '../pager.ts';
import { Refreshers } from '../refresher.ts';
import { createTable, type TableColumn } from '../table.ts';
import { objectOf, spread } from './records.ts';
import type { View, ViewContext } from './view.ts';

const aboutColumns: TableColumn[] = [
  { name: '$time', type: 'timestamp' },
  { name: '$partition', type: 'int' },
  { name: '$offset', type: 'int' },
];

/** The latest messages of a topic, with a column for each field of those that are JSON objects. */
export function openTopic({ parent, api, closed }: ViewContext, topic: string): View {
  const summary = element('p.muted');
  const alert = element('p.notice.bad', { role: 'alert', hidden: '' });
  let refreshers: Refreshers | undefined;
  let closing: AbortController | undefined;
  closed.addEventListener('abort', () => closing?.abort());

  return {
    navigate(address) {
      closing?.abort();
      closing = new AbortController();
      const table = createTable('Latest messages', aboutColumns, { options: viewOptions(address) });
      const badge = element('span.badge.calm', {}, 'topic');
      const heading = element('div.heading', {}, element('h2', {}, topic), badge, summary, table.menu);
      parent.replaceChildren(heading, alert, element('div.card.listing.tall', {}, table.node));
      refreshers = new Refreshers(alert, () => true, closing.signal);
      refreshers.add(async (signal) => {
        const messages = await api.messages(topic, pageRows, signal);
        const { columns, flat } = spread(messages.map(recordOf));
        const ofKey = messages.some(({ key }) => key !== null) ? [{ name: '$key', type: 'string' }] : [];
        const rows = messages.map(({ time, partition, offset, key }, index) => ({
          ...flat[index],
          $time: time,
          $partition: partition,
          $offset: offset,
          $key: key,
        }));
        table.show(rows, 'This topic has no messages yet.', [...aboutColumns, ...ofKey, ...columns]);
      });
    },
    update(pipelines) {
      setText(summary, summaryOf(topic, pipelines));
      refreshers?.soon();
    },
  };
}

function recordOf({ value, binary, truncated }: TopicMessage): Row {
  if (value === null) return { value: binary ? '(binary)' : '(tombstone)' };
  return objectOf(value) ?? { value: truncated ? `${value}…` : value };
}

function summaryOf(topic: string, pipelines: Pipeline[]): string {
  const writers = pipelines.filter(({ sinks }) => sinks.some((sink) => sink.topic === topic));
  const readers = pipelines.filter(({ source }) => source.topics.includes(topic));
  const clause = (verb: string, some: Pipeline[]): string[] =>
    some.length > 0 ? [`${verb} by ${some.map(({ name }) => name).join(', ')}`] : [];
  return [...clause('written', writers), ...clause('read', readers)].join('; ');
}

import type { Row } from '../api.ts';
import { stateIsResult } from '../columns.ts';
import { element, showText } from '../dom.ts';
import { pageRows } from '../pager.ts';
import { createTable } from '../table.ts';
import { createOutputCharts } from './output-charts.ts';
import { objectOf, spread } from './records.ts';
import type { Tab, TabContext } from './view.ts';

const chartRows = 500;

/** The latest rows that a pipeline has emitted. */
export function outputTab(context: TabContext): Tab {
  const { pipeline, api, messages, options, refreshers } = context;
  const isWholeRecord = pipeline.columns[0]?.type === 'record';
  const charts = createOutputCharts(context);
  const table = createTable('Emitted rows', isWholeRecord ? [] : pipeline.columns, { options });
  const origin = element('p.muted', { hidden: '' });
  const limit = charts.isNeeded ? chartRows : pageRows;

  /** weir keeps emitted rows only in memory, so after a restart they are sought where else they may be. */
  async function latest(signal: AbortSignal): Promise<{ rows: Row[]; note?: string }> {
    const { rows } = await api.rows('output', { limit }, signal);
    if (rows.length > 0) return { rows };
    const topic = pipeline.sinks.find(({ id, topic }) => topic !== null && !id.startsWith('rejects:'))?.topic;
    const sent = topic
      ? (await messages(topic, limit, signal)).map(({ value }) => objectOf(value)).filter((row) => row !== undefined)
      : [];
    // Another pipeline may write other rows to the same topic.
    const own = sent.filter((row) => isWholeRecord || pipeline.columns.every(({ name }) => Object.hasOwn(row, name)));
    if (own.length > 0)
      return { rows: own, note: `Nothing was emitted since the start. These rows are from topic ${topic}.` };
    if (!stateIsResult(pipeline)) return { rows };
    const newest = pipeline.window && pipeline.key.length > 0 ? true : undefined;
    const state = await api.rows('state', { limit: pageRows, newest }, signal);
    return { rows: state.rows, note: 'Nothing was emitted since the start. These rows are from the state.' };
  }

  refreshers.add(async (signal) => {
    const { rows, note } = await latest(signal);
    const listed = rows.slice(0, pageRows);
    const { columns, flat } = isWholeRecord ? spread(listed) : { columns: pipeline.columns, flat: listed };
    table.show(flat, 'No row has been emitted since weir started.', columns);
    showText(origin, rows.length > 0 ? note : null);
    charts.show(rows);
  });

  const toolbar = element('div.toolbar', {}, charts.picker, origin, table.menu);
  return { nodes: [toolbar, charts.node, element('div.card.listing', {}, table.node)] };
}

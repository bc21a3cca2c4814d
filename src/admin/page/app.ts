import type { Roster } from '../schemas.ts';
import { type Address, currentAddress, pipelineId } from './address.ts';
import { connect, type Pipeline, signOut } from './api.ts';
import { mostTellingPipeline } from './columns.ts';
import { byId, setText, showText } from './dom.ts';
import type { Tone } from './format.ts';
import { drawGraph, type Graph } from './graph/graph.ts';
import { createRateMeter, type RateMeter } from './rates.ts';
import { createClusterView } from './views/cluster.ts';
import { openPipeline } from './views/pipeline.ts';
import { openTopic } from './views/topic.ts';
import type { View } from './views/view.ts';

const pollMs = 1000;

export function start(headers: Record<string, string>): void {
  const api = connect(headers);
  const meters = new Map<string, RateMeter>();
  const showCluster = createClusterView(byId('cluster'));
  let pipelines: Pipeline[] = [];
  let roster: Roster | undefined;
  let outline = '';
  let graph: Graph | undefined;
  let open: { id: string; view: View; closing: AbortController } | undefined;

  function rateOf({ name, counts, partial }: Pipeline): number | undefined {
    // Counts fall and rise again as a shard moves.
    if (partial) return void meters.delete(name);
    const meter = meters.get(name) ?? createRateMeter();
    meters.set(name, meter);
    return meter(counts.records);
  }

  function closeView(): void {
    open?.closing.abort();
    open = undefined;
  }

  /** A URL that names nothing in the graph stands for the most telling pipeline. */
  function wantedAddress(): Address {
    const address = currentAddress();
    if (graph?.find(address.node)) return address;
    return { node: pipelineId(mostTellingPipeline(pipelines)?.name ?? ''), tab: '', options: new URLSearchParams() };
  }

  function draw(navigated: boolean): void {
    const address = wantedAddress();
    const node = graph?.find(address.node);
    if (!graph || !node) return;
    const pipeline = pipelines.find(({ name }) => node.kind === 'pipeline' && name === node.name);
    if (open?.id !== node.id) {
      closeView();
      const closing = new AbortController();
      const context = { parent: byId('view'), api, closed: closing.signal, poll };
      open = { id: node.id, closing, view: pipeline ? openPipeline(context, pipeline) : openTopic(context, node.name) };
      open.view.navigate(address);
    } else if (navigated) {
      open.view.navigate(address);
    }
    graph.update(pipelines, node.id);
    open.view.update(pipelines);
    showCluster(roster, pipeline);
  }

  async function poll(): Promise<void> {
    const [answer, cluster] = await Promise.all([
      api.pipelines().catch(() => undefined),
      pipelines[0]?.shards && api.cluster().catch(() => undefined),
    ]);
    roster = cluster;
    if (!answer) return showConnection('no answer; trying again', 'bad');
    showConnection('live', 'good');
    byId('main').hidden = false;
    document.title = answer.name === 'weir' ? 'weir' : `${answer.name} · weir`;
    setText(byId('topology'), answer.name === 'weir' ? '' : answer.name);
    pipelines = answer.pipelines.map((pipeline) => ({ ...pipeline, rate: rateOf(pipeline) }));
    // weir may have been started again with an edited topology.
    const next = JSON.stringify(pipelines.map(definitionOf));
    if (next !== outline) {
      outline = next;
      graph?.close();
      graph = drawGraph(byId('graph'), pipelines);
      closeView();
    }
    draw(false);
  }

  async function keepPolling(): Promise<void> {
    if (!document.hidden) await poll().catch(reportError);
    setTimeout(keepPolling, pollMs);
  }

  byId('sign-out').hidden = !headers.authorization;
  byId('sign-out').addEventListener('click', signOut);
  addEventListener('hashchange', () => {
    const before = open?.id;
    draw(true);
    // On a narrow screen the view lies below the graph, where a change would go unseen.
    const isBelow = byId('view').offsetTop > byId('graph').offsetTop;
    if (isBelow && open?.id !== before) byId('view').scrollIntoView();
  });
  void keepPolling();
}

function definitionOf({ name, kind, source, upstream, key, window, columns, state_columns, sinks }: Pipeline): unknown {
  return [name, kind, source, upstream, key, window, columns, state_columns, sinks.map(({ id }) => id)];
}

function showConnection(text: string, tone: Tone): void {
  showText(byId('connection'), text);
  byId('connection').className = `badge ${tone}`;
  document.body.classList.toggle('offline', tone === 'bad');
}

import { connect, signOut } from './api.js';
import { showCluster } from './cluster-view.js';
import { say, setText } from './dom.js';
import { drawGraph } from './graph.js';
import { openPipeline } from './pipeline-view.js';
import { createRate } from './rates.js';

const pollMs = 1000;
const byId = (id) => document.getElementById(id);

export function start(headers) {
  const api = connect(headers);
  const rates = new Map();
  let pipelines = [];
  let cluster;
  let outline;
  let graph;
  let view;

  function rateOf({ name, counts, partial }) {
    // Counts fall and rise again as a shard moves.
    if (partial) return void rates.delete(name);
    if (!rates.has(name)) rates.set(name, createRate());
    return rates.get(name)(counts.records);
  }

  function draw() {
    const chosen =
      pipelines.find(({ name }) => `#${encodeURIComponent(name)}` === location.hash) ??
      pipelines.find(({ kind }) => kind !== 'pass') ??
      pipelines[0];
    if (!chosen) return;
    if (view?.name !== chosen.name) {
      view?.close();
      view = openPipeline(byId('pipeline'), chosen, api.pipeline(chosen.name), poll);
    }
    graph.update(pipelines, chosen.name);
    view.update(chosen);
    if (cluster && chosen.shards) showCluster(byId('cluster'), cluster, chosen);
    else byId('cluster').hidden = true;
  }

  function showConnection(text, tone) {
    say(byId('connection'), text);
    byId('connection').className = `badge ${tone}`;
    document.body.classList.toggle('offline', tone === 'bad');
  }

  async function poll() {
    const asked = [api.pipelines(), pipelines[0]?.shards && api.cluster()];
    const [answer, roster] = await Promise.all(asked.map((each) => each?.catch(() => null)));
    cluster = roster;
    if (!answer) return showConnection('no answer; trying again', 'bad');
    showConnection('live', 'good');
    document.querySelector('main').hidden = false;
    document.title = answer.name === 'weir' ? 'weir' : `${answer.name} · weir`;
    setText(byId('topology'), answer.name === 'weir' ? '' : answer.name);
    pipelines = answer.pipelines.map((pipeline) => ({ ...pipeline, rate: rateOf(pipeline) }));
    // weir may have been started again with an edited topology.
    const next = JSON.stringify(
      pipelines.map((one) => [one.name, one.source, one.key, one.window, one.columns, one.sinks.map(({ id }) => id)]),
    );
    if (next !== outline) {
      outline = next;
      graph?.close();
      graph = drawGraph(byId('graph'), pipelines);
      view?.close();
      view = undefined;
    }
    draw();
  }

  async function keepPolling() {
    if (!document.hidden) await poll().catch(reportError);
    setTimeout(keepPolling, pollMs);
  }

  byId('sign-out').hidden = !headers.authorization;
  byId('sign-out').addEventListener('click', signOut);
  addEventListener('hashchange', draw);
  keepPolling();
}

import type { History } from '../../schemas.ts';
import { type Address, viewOptions } from '../address.ts';
import type { Pipeline, PipelineApi } from '../api.ts';
import { createSparkline } from '../charts/sparkline.ts';
import { hasState, opensOnOutput } from '../columns.ts';
import { element, type ItemView, list, setText, showText } from '../dom.ts';
import { tone, words } from '../format.ts';
import { Refreshers } from '../refresher.ts';
import { type Notice, noticesOf, summaryOf, type Tile, tilesOf } from './facts.ts';
import { outputTab } from './output-tab.ts';
import { progressTab } from './progress-tab.ts';
import { rejectsTab } from './rejects-tab.ts';
import { stateTab } from './state-tab.ts';
import type { Tab, TabContext, View, ViewContext } from './view.ts';

const manyKeys = 10_000;

/** One pipeline: its figures, its switch and its tabs. */
export function openPipeline({ parent, api: whole, closed, poll }: ViewContext, first: Pipeline): View {
  const api = whole.pipeline(first.name);
  let pipeline = first;
  let history: History = { step_seconds: 0, points: [] };
  let historyDueMs = 0;
  let node = '';
  let tab: Tab | undefined;
  let closingTab: AbortController | undefined;

  const ofState: [string, (context: TabContext) => Tab][] = hasState(first) ? [['State', stateTab]] : [];
  const ofOutput: typeof ofState = [['Output', outputTab]];
  const kinds: typeof ofState = [
    // The first tab opens by default.
    ...(opensOnOutput(first) ? [...ofOutput, ...ofState] : [...ofState, ...ofOutput]),
    ['Rejects', rejectsTab],
    ['Progress', (context) => progressTab(context, () => history)],
  ];
  const go = (index: number): void => {
    location.hash = `${node}/${kinds[index][0].toLowerCase()}`;
  };
  const tabs = kinds.map(([name], index) =>
    element('button', { type: 'button', role: 'tab', 'aria-controls': 'panel', click: () => go(index) }, name),
  );
  const tabList = element('div.tabs', { role: 'tablist' }, ...tabs);
  tabList.addEventListener('keydown', ({ key, target }) => {
    const by = key === 'ArrowRight' ? 1 : key === 'ArrowLeft' ? tabs.length - 1 : 0;
    if (by === 0) return;
    const index = (tabs.indexOf(target as HTMLButtonElement) + by) % tabs.length;
    tabs[index].focus();
    go(index);
  });

  const isHalted = (): boolean => pipeline.status === 'paused' || pipeline.status === 'failed';
  const toggle = (): unknown =>
    api.control(isHalted() ? 'resume' : 'pause').then(poll, (error: Error) => showText(alert, error.message));
  const badge = element('span.badge');
  const control = element('button', { type: 'button', click: toggle });
  const notices = element('div.notices', { 'aria-live': 'polite' });
  const alert = element('p.notice.bad', { role: 'alert', hidden: '' });
  const tiles = element('dl.tiles.card');
  const panel = element('div', { role: 'tabpanel', id: 'panel' });
  const [showNotices, showTiles] = [list(notices, createNotice), list(tiles, createTile)];
  const summary = element('p.muted', { title: summaryOf(first) }, summaryOf(first));
  const heading = element('div.heading', {}, element('h2', {}, first.name), badge, summary, control);
  parent.replaceChildren(heading, notices, tiles, tabList, alert, panel);
  closed.addEventListener('abort', () => closingTab?.abort());

  function navigate(address: Address): void {
    node = address.node;
    const index = Math.max(
      0,
      kinds.findIndex(([name]) => name.toLowerCase() === address.tab),
    );
    tabs.forEach((button, at) => {
      button.ariaSelected = String(at === index);
      button.tabIndex = at === index ? 0 : -1;
    });
    closingTab?.abort();
    closingTab = new AbortController();
    const { signal } = closingTab;
    const refreshers = new Refreshers(alert, () => pipeline.window !== null || pipeline.actors > manyKeys, signal);
    const options = viewOptions({ ...address, tab: kinds[index][0].toLowerCase() });
    tab = kinds[index][1]({ pipeline, api, messages: whole.messages, options, closed: signal, refreshers });
    panel.replaceChildren(...tab.nodes);
    refreshers.now();
    followWhileVisible(api, signal, () => refreshers.soon());
  }

  async function loadHistory(): Promise<void> {
    historyDueMs = Infinity;
    // The header shows whether weir answers, so a failure here only keeps the old points.
    history = await api.history(closed).catch(() => history);
    historyDueMs = performance.now() + history.step_seconds * 1000;
    if (!closed.aborted) drawFigures();
  }

  function drawFigures(): void {
    showTiles(tilesOf(pipeline, history.points));
    tab?.update?.(pipeline);
  }

  return {
    navigate,
    update(pipelines) {
      pipeline = pipelines.find(({ name }) => name === first.name) ?? pipeline;
      badge.className = `badge ${tone(pipeline.status)}`;
      setText(badge, words(pipeline.status));
      setText(control, isHalted() ? 'Resume' : 'Pause');
      control.className = isHalted() ? 'primary' : '';
      control.hidden = pipeline.status === 'stopped';
      showNotices(noticesOf(pipeline));
      drawFigures();
      if (performance.now() >= historyDueMs) void loadHistory();
    },
  };
}

function createNotice(): ItemView<Notice> {
  const node = element('p');
  return {
    node,
    update([tone, sentence]) {
      node.className = `notice ${tone}`;
      setText(node, sentence);
    },
  };
}

function createTile(): ItemView<Tile> {
  const [term, value, sparkline] = [element('dt'), element('dd'), createSparkline()];
  return {
    node: element('div', {}, term, value, sparkline.node),
    update({ name, figure, history = [] }) {
      setText(term, name);
      setText(value, figure);
      sparkline.show(history);
    },
  };
}

/** A browser has six connections to a host, so a hidden tab gives its stream up. */
function followWhileVisible(api: PipelineApi, closed: AbortSignal, onCommit: () => void): void {
  let following: AbortController | undefined;
  const decide = (): void => {
    following?.abort();
    if (document.hidden || closed.aborted) return;
    following = new AbortController();
    void api.follow(following.signal, onCommit);
  };
  document.addEventListener('visibilitychange', decide, { signal: closed });
  closed.addEventListener('abort', decide);
  decide();
}

import { element, fill, say, setText } from './dom.js';
import { tone, words } from './format.js';
import { noticesOf, summaryOf, tilesOf } from './pipeline-facts.js';
import { progressTab } from './progress-tab.js';
import { refresher } from './refresher.js';
import { rejectsTab } from './rejects-tab.js';
import { rowsTab } from './rows-tab.js';
import { stateTab } from './state-tab.js';

const manyKeys = 10_000;

/** One pipeline: its figures, its switch and its tabs. `poll` asks for its status at once. */
export function openPipeline(parent, first, api, poll) {
  let pipeline = first;
  let tab;
  let closeTab;
  const badge = element('span.badge');
  const control = element('button', { type: 'button', click: toggle });
  const notices = element('div.notices', { 'aria-live': 'polite' });
  const complaint = element('p.notice.bad', { role: 'alert', hidden: '' });
  const tiles = element('dl.tiles.card');
  const panel = element('div', { role: 'tabpanel', id: 'panel' });
  const kinds = [
    ...(first.kind === 'pass' ? [] : [['State', stateTab]]),
    ['Output', rowsTab],
    ['Rejects', rejectsTab],
    ['Progress', progressTab],
  ];
  const tabs = kinds.map(([name], index) =>
    element('button', { type: 'button', role: 'tab', 'aria-controls': 'panel', click: () => show(index) }, name),
  );
  const selected = () => tabs.findIndex((button) => button.ariaSelected === 'true');
  const isCostly = () => pipeline.window !== null || pipeline.actors > manyKeys;
  const isHalted = () => pipeline.status === 'paused' || pipeline.status === 'failed';

  function toggle() {
    api.post(isHalted() ? 'resume' : 'pause').then(poll, (error) => say(complaint, error.message));
  }

  function step({ key }) {
    const by = { ArrowRight: 1, ArrowLeft: tabs.length - 1 }[key];
    if (!by) return;
    show((selected() + by) % tabs.length);
    tabs[selected()].focus();
  }

  function show(index) {
    closeTab?.abort();
    closeTab = new AbortController();
    const closed = closeTab.signal;
    tabs.forEach((button, at) => {
      button.ariaSelected = String(at === index);
      button.tabIndex = at === index ? 0 : -1;
    });
    const views = [];
    const errors = [];
    const keepFresh = (load) => {
      const at = views.length;
      const onError = (message) => {
        errors[at] = message;
        say(complaint, errors.find(Boolean));
      };
      views.push(refresher(load, { onError, isCostly, closed }));
      return views[at];
    };
    say(complaint, null);
    const opened = kinds[index][1]({ pipeline, api, closed, keepFresh });
    tab = opened;
    panel.replaceChildren(...tab.nodes);
    tab.update?.(pipeline);
    // The table first: it is quick however large the state is.
    for (const view of views.toReversed()) view.now();
    followWhileVisible(api, tab.changes ?? { rows: false }, closed, (event, data) => {
      if (event === 'row') opened.onRow(data);
      else for (const view of views) view.soon();
    });
  }

  parent.replaceChildren(
    element('div.heading', {}, element('h2', {}, first.name), badge, element('p.muted', {}, summaryOf(first)), control),
    notices,
    tiles,
    element('div.tabs', { role: 'tablist', keydown: step }, ...tabs),
    complaint,
    panel,
  );
  show(0);

  return {
    name: first.name,
    close: () => closeTab.abort(),
    update(current) {
      pipeline = current;
      badge.className = `badge ${tone(current.status)}`;
      setText(badge, words(current.status));
      setText(control, isHalted() ? 'Resume' : 'Pause');
      control.className = isHalted() ? 'primary' : '';
      control.hidden = current.status === 'stopped';
      const createNotice = () => element('p');
      fill(notices, noticesOf(current), createNotice, (node, [kind, text]) => {
        node.className = `notice ${kind}`;
        setText(node, text);
      });
      const createTile = () => element('div', {}, element('dt'), element('dd'));
      fill(tiles, tilesOf(current), createTile, ({ children: [term, value] }, [name, text]) => {
        setText(term, name);
        setText(value, text);
      });
      tab.update?.(current);
    },
  };
}

/** A browser has six connections to a host, so a hidden tab gives its stream up. */
function followWhileVisible(api, query, closed, onEvent) {
  let following;
  const decide = () => {
    following?.abort();
    if (document.hidden || closed.aborted) return;
    following = new AbortController();
    api.follow(query, following.signal, onEvent);
  };
  document.addEventListener('visibilitychange', decide, { signal: closed });
  closed.addEventListener('abort', decide);
  decide();
}

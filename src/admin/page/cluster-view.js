import { element, fill, say, setText } from './dom.js';
import { tone, words } from './format.js';

/** The instances, each with the shards and partitions of the chosen pipeline that it owns. */
export function showCluster(parent, { self, instances }, { shards, partitions }) {
  const owners = [...shards, ...partitions].map(({ owner }) => owner);
  // The two answers may be from either side of a change.
  const urls = [...new Set([...instances.map(({ url }) => url), ...owners])];
  parent.hidden = false;
  fill(parent, urls, createCard, ({ children: [name, badge, why, ofShards, ofPartitions] }, url) => {
    const error = instances.find((instance) => instance.url === url)?.error;
    setText(name, url ?? (self ? 'No owner' : 'Owners unknown'));
    badge.className = error ? 'badge bad' : 'badge calm';
    say(badge, error ? 'no answer' : url && url === self ? 'this one' : null);
    say(why, error && `${error[0].toUpperCase()}${error.slice(1)}.`);
    showTasks(ofShards.lastChild, 'shard', shards, url);
    showTasks(ofPartitions.lastChild, 'partition', partitions, url);
  });
}

function createCard() {
  const tasks = (title) => element('div.tasks', {}, element('span.muted', {}, title), element('ul'));
  return element(
    'div.instance.card',
    {},
    element('strong'),
    element('span'),
    element('p.muted'),
    tasks('Shards'),
    tasks('Partitions'),
  );
}

function showTasks(list, noun, tasks, url) {
  const owned = tasks.filter(({ owner }) => owner === url);
  fill(
    list,
    owned,
    () => element('li'),
    (item, task) => {
      item.className = tone(task.status);
      item.title = task.error ?? words(task.status);
      setText(item, task.status === 'running' ? String(task[noun]) : `${task[noun]} ${words(task.status)}`);
    },
  );
}

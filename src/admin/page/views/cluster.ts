import type { ClusterDescription, Roster } from '../../schemas.ts';
import type { Pipeline } from '../api.ts';
import { element, type ItemView, list, setText, showText } from '../dom.ts';
import { tone, words } from '../format.ts';

type Task = Pick<ClusterDescription['shards'][number], 'owner' | 'status' | 'error'> & { number: number };

interface Owner {
  name: string;
  isSelf: boolean;
  error: string | null | undefined;
  shards: Task[];
  partitions: Task[];
}

/** Returns what shows the instances, each with the shards and partitions of the chosen pipeline that it owns. */
export function createClusterView(parent: HTMLElement): (roster?: Roster, pipeline?: Pipeline) => void {
  const show = list(parent, createCard);
  return (roster, pipeline) => {
    parent.hidden = !roster || !pipeline?.shards;
    if (!roster || !pipeline?.shards) return;
    const { self, instances } = roster;
    const shards = pipeline.shards.map((task) => ({ ...task, number: task.shard }));
    const partitions = pipeline.partitions.map((task) => ({ ...task, number: task.partition }));
    // The two answers may be from either side of a change.
    const urls = new Set([...instances.map(({ url }) => url), ...[...shards, ...partitions].map(({ owner }) => owner)]);
    show(
      [...urls].map((url) => ({
        name: url ?? (self ? 'No owner' : 'Owners unknown'),
        isSelf: url !== null && url === self,
        error: instances.find((instance) => instance.url === url)?.error,
        shards: shards.filter(({ owner }) => owner === url),
        partitions: partitions.filter(({ owner }) => owner === url),
      })),
    );
  };
}

function createCard(): ItemView<Owner> {
  const [title, badge, why] = [element('strong'), element('span'), element('p.muted')];
  const [shardList, partitionList] = [element('ul'), element('ul')];
  const [showShards, showPartitions] = [list(shardList, createTask), list(partitionList, createTask)];
  const line = (name: string, tasks: Node): Node => element('div.tasks', {}, element('span.muted', {}, name), tasks);
  const lines = [line('Shards', shardList), line('Partitions', partitionList)];
  return {
    node: element('div.instance.card', {}, title, badge, why, ...lines),
    update({ name, isSelf, error, shards, partitions }) {
      setText(title, name);
      badge.className = error ? 'badge bad' : 'badge calm';
      showText(badge, error ? 'no answer' : isSelf ? 'this one' : null);
      showText(why, error && `${error[0].toUpperCase()}${error.slice(1)}.`);
      showShards(shards);
      showPartitions(partitions);
    },
  };
}

function createTask(): ItemView<Task> {
  const node = element('li');
  return {
    node,
    update({ number, status, error }) {
      node.className = tone(status);
      node.title = error ?? words(status);
      setText(node, status === 'running' ? String(number) : `${number} ${words(status)}`);
    },
  };
}

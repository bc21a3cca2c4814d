import { messagesOf } from '../../../src/formats/message-block.ts';
import { GroupMember } from '../../../src/kafka/group-member.ts';
import { silentLog } from '../../../src/system/log.ts';
import { Group } from './group.ts';
import { Partition } from './partition.ts';

const transactionTimeoutMs = 60_000;

/** Simulated brokers. `clusterLogFor` gives one process its client. */
export class Kafka {
  topics = new Map();
  /** By transactional id: its epoch, and its last transaction. */
  producers = new Map();
  made = 0;

  constructor(world) {
    this.world = world;
    this.group = new Group(world);
  }

  partition(topic, number) {
    const found = this.topics.get(topic)?.partitions[number];
    if (!found) throw new Error(`there is no partition ${number} of topic ${topic}`);
    return found;
  }

  compact() {
    const { random, nowMs } = this.world;
    const point = ({ end }) => random.pick([end, random.below(end + 1)]);
    for (const { keeps, partitions } of this.topics.values()) {
      if (keeps === 'latest') for (const each of partitions) each.compact(point(each), point(each), nowMs);
    }
  }

  /** The outcome is decided at once, and reaches each partition in its own time. */
  end(transaction, outcome) {
    if (!transaction || transaction.outcome) return transaction?.marked;
    const { clock, random } = this.world;
    transaction.outcome = outcome;
    transaction.cancelTimeout();
    if (outcome === 'commit') transaction.committed();
    const mark = async (partition) => {
      await new Promise((resolve) => clock.after(random.pick([0, 0, 0, 40]), resolve));
      partition.mark(transaction);
    };
    transaction.marked = Promise.all(transaction.partitions.map(mark));
    return transaction.marked;
  }

  async fence(producer) {
    const epoch = ++producer.epoch;
    await this.end(producer.transaction, 'abort');
    return epoch;
  }

  async transactor(process, { id }) {
    const { world } = this;
    const role = id.split('.')[2] ?? 'manifest';
    const producer = this.producers.get(id) ?? { epoch: 0 };
    this.producers.set(id, producer);
    const epoch = await process.attempt(`${role} fences`, () => this.fence(producer));
    const ask = (doing, effect) =>
      process.attempt(`${role} ${doing}`, () => {
        if (producer.epoch !== epoch) throw new Error(`${id} has been fenced`);
        return effect();
      });
    let unfinished = null;
    const commit = async (writes) => {
      if (unfinished) throw new Error(`the last transaction of ${id} did not end`);
      const transaction = { committed: () => world.committed(process, role) };
      const parts = [...writes].flatMap(([topic, routed]) => Array.from(routed, (part) => [topic, ...part]));
      unfinished = transaction;
      await ask('begins', () => {
        transaction.partitions = parts.map(([topic, number]) => this.partition(topic, number));
        transaction.cancelTimeout = world.clock.after(transactionTimeoutMs, () => this.fence(producer));
        producer.transaction = transaction;
      });
      const ends = new Map(Array.from(writes.keys(), (topic) => [topic, new Map()]));
      const write = async ([topic, number, messages], index) => {
        for (const left = messagesOf(messages); left.length > 0; ) {
          const batch = left.splice(0, world.random.pick([Infinity, 1 + (left.length >> 1)]));
          const append = () => transaction.partitions[index].append(transaction, batch, world.nowMs);
          ends.get(topic).set(number, await ask('writes', () => (transaction.outcome ? refuse(id) : append())));
        }
      };
      await Promise.all(parts.map(write));
      await ask('commits', () => this.end(transaction, 'commit'));
      unfinished = null;
      return ends;
    };
    const close = async () => {
      if (unfinished?.partitions) await ask('aborts', () => this.end(unfinished, 'abort')).catch(() => {});
    };
    return { commit, close };
  }

  async *read(process, topic, number, { from, until, signal }) {
    const { random } = this.world;
    const ask = async (look) => {
      const answer = await process.attempt('a fetch', () => look(this.partition(topic, number)));
      signal.throwIfAborted();
      return answer;
    };
    const to = until === 'never' ? Infinity : await ask(({ end, stable }) => (until === 'written' ? end : stable));
    for (let next = from; ; ) {
      const most = random.pick([Infinity, Infinity, 20 + random.below(100), 1 + random.below(8)]);
      const fetched = await ask((partition) => partition.fetch(Math.min(next, to), to, most));
      next = Math.max(next, fetched.next);
      yield fetched;
      fetched.records.bytes.fill(0);
      if (next >= to) return;
      const partition = this.partition(topic, number);
      if (next >= partition.stable) await orAborted(partition.grown(), signal);
    }
  }

  clusterLogFor(process) {
    const { topics, world } = this;
    const describe = (topic) => {
      if (world.sourceTopic(topic)) return { id: topic, partitions: world.sourceTopic(topic).length };
      return topics.has(topic)
        ? { id: topics.get(topic).id, partitions: topics.get(topic).partitions.length }
        : undefined;
    };
    const ensure = ({ name, partitions: length, keeps }) => {
      const partitions = Array.from({ length }, () => new Partition());
      if (!topics.has(name)) topics.set(name, { id: `topic ${++this.made}`, keeps, partitions });
      return topics.get(name).id;
    };
    const extent = (topic) => topics.get(topic).partitions.map(({ start, end }) => ({ start, end }));
    return {
      join: (candidate) => new GroupMember(this.group.reachedFrom(process), candidate, silentLog),
      describe: (topic) => process.call('a description', () => describe(topic)),
      ensure: (topic) => process.attempt('a new topic', () => ensure(topic)),
      remove: (topic) => process.attempt('a deletion', () => void topics.delete(topic)),
      transactor: (writer) => this.transactor(process, writer),
      read: (topic, number, reading) => this.read(process, topic, number, reading),
      extent: (topic) => process.attempt('an extent', () => extent(topic)),
      trim: (topic, number, offset) => process.attempt('a trim', () => this.partition(topic, number).trim(offset)),
      close: async () => {},
    };
  }
}

function refuse(id) {
  throw new Error(`the transaction of ${id} has ended`);
}

function orAborted(promise, signal) {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    signal.addEventListener('abort', resolve, { once: true });
    promise.then(resolve).then(() => signal.removeEventListener('abort', resolve));
  });
}

import { codes, errorFor } from './broker-error.ts';
import type { Link } from './link.ts';
import type { Address } from './reply-socket.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface Layout {
  topic: string;
  /** In hex. A topic that is deleted and made again gets another. Null from brokers older than 2.8. */
  id: string | null;
  /** By partition; undefined while one has no leader. */
  leaders: (Address | undefined)[];
  /** By partition: the leader epoch, which rises with each election. -1 if the broker does not say. */
  epochs: number[];
  /** How many brokers hold a copy of the partition that has the fewest. */
  copies: number;
}

export interface Metadata {
  brokers: Address[];
  controller: Address | undefined;
  /** Of the topics that exist, without Kafka's own unless one was asked for by name. */
  layouts: Layout[];
}

const apiKey = 3;
const noId = Buffer.alloc(16);

/** Asks about one topic, or with null about all. It never creates one. kafkajs' own request predates topic ids. */
export async function requestMetadata(link: Link, asked: string | null): Promise<Metadata> {
  // Leader epochs can be trusted from version 9 on (KAFKA-9212), and version 10 added topic ids.
  const version = link.newest(apiKey, [12, 11, 10, 9, 4]);
  const withIds = version >= 10;
  const withEpochs = version >= 9;
  const request = new WireWriter(withEpochs).count(asked === null ? -1 : 1);
  if (asked !== null) (withIds ? request.raw(noId) : request).string(asked).endStructure();
  request.int8(0); // do not create it
  if (version === 9 || version === 10) request.int8(0); // nor list our rights on the cluster
  if (withEpochs) request.int8(0).endStructure(); // nor those on the topic

  const reply = new WireReader(await link.exchange(apiKey, version, request.finish()), withEpochs);
  reply.skip(4); // throttle time
  const brokers = new Map(
    reply.structures((): [number, Address] => {
      const broker: [number, Address] = [reply.int32(), { host: reply.string(), port: reply.int32() }];
      reply.string(); // rack
      return broker;
    }),
  );
  reply.string(); // cluster id
  const controller = brokers.get(reply.int32());
  const layouts = reply.structures((): Layout[] => {
    const code = reply.int16();
    const topic = reply.string();
    const id = withIds ? reply.raw(16) : noId;
    const isInternal = reply.raw(1)[0] !== 0;
    const leaders: Layout['leaders'] = [];
    const epochs: number[] = [];
    const copies = reply.structures(() => {
      reply.skip(2); // an error code, which the leader's absence repeats
      const partition = reply.int32();
      leaders[partition] = brokers.get(reply.int32());
      epochs[partition] = withEpochs ? reply.int32() : -1;
      const replicas = reply.count();
      reply.skip(4 * replicas);
      for (let lists = withEpochs ? 2 : 1; lists > 0; lists--) reply.skip(4 * reply.count()); // in sync, and offline
      return replicas;
    });
    if (withEpochs) reply.skip(4); // our rights
    if (code === codes.unknownTopic || (asked === null && (isInternal || code !== 0))) return [];
    if (code !== 0) throw errorFor(code, `describe topic ${topic}`);
    return [{ topic, id: id.equals(noId) ? null : id.toString('hex'), leaders, epochs, copies: Math.min(...copies) }];
  });
  return { brokers: [...brokers.values()], controller, layouts: layouts.flat() };
}

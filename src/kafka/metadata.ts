import { codes, errorFor } from './broker-error.ts';
import type { Link } from './link.ts';
import type { Address } from './reply-socket.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface Layout {
  topic: string;
  /** In hex. A topic that is deleted and made again gets another. Null from brokers older than 3.1. */
  id: string | null;
  /** By partition; undefined while one has no leader. */
  leaders: (Address | undefined)[];
  /** How many brokers hold a copy of the partition that has the fewest. */
  copies: number;
}

export interface Metadata {
  brokers: Address[];
  controller: Address | undefined;
  /** Undefined if the topic does not exist. */
  layout: Layout | undefined;
}

const apiKey = 3;
const noId = Buffer.alloc(16);

/** Asks about one topic, and never creates it. kafkajs' own request predates topic ids. */
export async function requestMetadata(link: Link, topic: string): Promise<Metadata> {
  const withIds = link.supports(apiKey, 12);
  const request = new WireWriter(withIds).count(1);
  if (withIds) request.raw(noId);
  request.string(topic).endStructure().int8(0); // do not create it
  if (withIds) request.int8(0).endStructure(); // nor list our rights

  const reply = new WireReader(await link.exchange(apiKey, withIds ? 12 : 4, request.finish()), withIds);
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
  const [layout] = reply.structures((): Layout | undefined => {
    const code = reply.int16();
    reply.string(); // name
    const id = withIds ? reply.raw(16) : noId;
    reply.skip(1); // whether it is internal
    const leaders: Layout['leaders'] = [];
    const copies = reply.structures(() => {
      reply.skip(2); // an error code, which the leader's absence repeats
      leaders[reply.int32()] = brokers.get(reply.int32());
      if (withIds) reply.skip(4); // leader epoch
      const replicas = reply.count();
      reply.skip(4 * replicas);
      for (let lists = withIds ? 2 : 1; lists > 0; lists--) reply.skip(4 * reply.count()); // those in sync, and offline
      return replicas;
    });
    if (withIds) reply.skip(4); // our rights
    if (code === codes.unknownTopic) return undefined;
    if (code !== 0) throw errorFor(code, `describe topic ${topic}`);
    return { topic, id: id.equals(noId) ? null : id.toString('hex'), leaders, copies: Math.min(...copies) };
  });
  return { brokers: [...brokers.values()], controller, layout };
}

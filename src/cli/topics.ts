import type { Topology } from '../plan/plan.ts';
import type { Topics } from '../plan/topics.ts';
import type { Store } from '../store/store.ts';
import { systemClock as clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';

/** Kafka's topics if there are brokers, else those in the store. */
export async function openTopics({ kafka, name, schemaRegistry }: Topology, store: Store, log: Log): Promise<Topics> {
  const topics = kafka
    ? (await import('../kafka/kafka-topics.ts')).kafkaTopics(kafka, { clock, log, name })
    : (await import('../topics/embedded.ts')).embeddedTopics(store, clock);
  return Object.assign(topics, { registry: schemaRegistry });
}

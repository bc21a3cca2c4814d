import type { Topology } from '../plan/plan.ts';
import type { Topics } from '../plan/topics.ts';
import type { Store } from '../store/store.ts';
import { systemClock as clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';

/** Kafka's topics if there are brokers, else those in the store. */
export async function openTopics({ kafka, name }: Topology, store: Store, log: Log): Promise<Topics> {
  if (kafka) return (await import('../kafka/kafka-topics.ts')).kafkaTopics(kafka, { clock, log, name });
  return (await import('../topics/embedded.ts')).embeddedTopics(store, clock);
}

import type { Destination } from '../sinks/destinations.ts';
import { Outside } from './outside.ts';

/** What an operator can do to a Kafka topic. A topic cannot be copied and put back with its markers. */
export function kafkaMishaps(brokers: string): Pick<Destination, 'empty' | 'drop'> {
  const outside = new Outside(brokers);
  const drop = (topic: string) => outside.admin((admin) => admin.deleteTopics({ topics: [topic] }));
  return {
    drop,
    async empty(topic, mode) {
      // To an append sink, deleted records look like retention. The other way to empty a topic is to make it again.
      if (mode === 'append') return drop(topic).then(async () => void (await outside.create(3, {}, topic)));
      await outside.admin(async (admin) => {
        const partitions = (await admin.fetchTopicOffsets(topic)).map(({ partition }) => ({ partition, offset: '-1' }));
        await admin.deleteTopicRecords({ topic, partitions });
      });
    },
  };
}

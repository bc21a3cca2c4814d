// The rainfall job as one would write it on kafkajs alone, with nothing durable: BROKERS TOPIC COUNT.
import kafkajs from 'kafkajs';

const [brokers, topic, count] = process.argv.slice(2);
const kafka = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.ERROR });
const consumer = kafka.consumer({ groupId: `plain-${topic}`, maxWaitTimeInMs: 100 });
const totals = new Map();
let seen = 0;

await consumer.connect();
await consumer.subscribe({ topic, fromBeginning: true });
await new Promise((resolve, reject) => {
  const eachBatch = async ({ batch }) => {
    for (const { value } of batch.messages) {
      const { division, annual } = JSON.parse(value.toString());
      let total = totals.get(division);
      if (!total) {
        total = { division, count: 0, known: 0, sum: 0, min: Infinity, max: -Infinity };
        totals.set(division, total);
      }
      total.count++;
      if (annual === null) continue;
      total.known++;
      total.sum += annual;
      total.min = Math.min(total.min, annual);
      total.max = Math.max(total.max, annual);
    }
    seen += batch.messages.length;
    if (seen >= Number(count)) resolve();
  };
  consumer.run({ autoCommit: false, eachBatch }).catch(reject);
});
await consumer.disconnect();
console.log(JSON.stringify([...totals.values()].map((total) => ({ ...total, mean: total.sum / total.known }))));

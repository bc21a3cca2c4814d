// What a sink's users would read it with. None of these shares code with weir.
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { DuckDBInstance } from '@duckdb/node-api';
import kafkajs from 'kafkajs';
import { type Db, MongoClient } from 'mongodb';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { freshName } from './harness.ts';

/** Whole numbers of 64 bits and decimals come as text. */
export async function duckdb(query: string): Promise<unknown[][]> {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(query)).getRowsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

export async function postgres(url: string, query: string): Promise<unknown[][]> {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query({ text: query, rowMode: 'array' }).finally(() => client.end())).rows;
}

export async function mongo<Result>(url: string, use: (database: Db) => Promise<Result>): Promise<Result> {
  const client = await MongoClient.connect(url, { useBigInt64: true });
  return use(client.db()).finally(() => client.close());
}

export interface KafkaMessage {
  partition: number;
  key: string | null;
  value: string | null;
}

/** The committed messages, up to a last one that this function adds to each partition. */
export async function committedMessages(brokers: string, topic: string): Promise<KafkaMessage[]> {
  const kafka = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING });
  const admin = kafka.admin();
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  const consumer = kafka.consumer({ groupId: freshName(), readUncommitted: false, maxWaitTimeInMs: 50 });
  const end = freshName();
  const messages: KafkaMessage[] = [];
  try {
    await Promise.all([admin.connect(), producer.connect(), consumer.connect()]);
    const [{ partitions }] = (await admin.fetchTopicMetadata({ topics: [topic] })).topics;
    const ends = partitions.map(({ partitionId }) => ({ partition: partitionId, key: 'the end', value: end }));
    await producer.send({ topic, messages: ends });
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({
      autoCommit: false,
      eachMessage: async ({ partition, message: { key, value } }) => {
        messages.push({ partition, key: key?.toString() ?? null, value: value?.toString() ?? null });
      },
    });
    // While one partition of a new topic is not ready, kafkajs sends to all of them again.
    const ended = () => new Set(messages.filter(({ value }) => value === end).map(({ partition }) => partition));
    await eventually(`the end of ${topic}`, () => ended().size === ends.length);
  } finally {
    await Promise.all([admin.disconnect(), producer.disconnect(), consumer.disconnect()]);
  }
  return messages.filter(({ key }) => key !== 'the end');
}

export interface Request {
  url: string;
  headers: IncomingHttpHeaders;
  body: string;
}

/** An HTTP server on loopback that keeps each whole request. It is closed when the test ends. */
export async function receiver(answer = (_: Request, response: ServerResponse): unknown => response.end()) {
  const requests: Request[] = [];
  const server = createServer(async (incoming, response) => {
    const body = await text(incoming).catch(() => undefined);
    if (body === undefined) return;
    const request = { url: incoming.url ?? '', headers: incoming.headers, body };
    requests.push(request);
    answer(request, response);
  });
  const port = await freePort();
  const resume = () => new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));
  const halt = () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections());
  await resume();
  onTestFinished(halt);
  return { address: `http://127.0.0.1:${port}`, requests, halt, resume };
}

/** The last committed value of each key, as compaction would leave it; null for a tombstone. */
export async function latestByKey(brokers: string, topic: string) {
  return new Map((await committedMessages(brokers, topic)).map(({ key, value }) => [key, value]));
}

import type { SinkKind } from '../plan/sink.ts';
import { consoleSink } from './console.ts';
import { fileSink } from './file/file.ts';
import { mongodbSink } from './mongodb/mongodb.ts';
import { parquetSink } from './parquet/parquet.ts';
import { postgresSink } from './postgres/postgres.ts';
import { topicSink } from './topic/topic.ts';
import { webhookSink } from './webhook/webhook.ts';

export const sinkKinds: SinkKind[] = [
  consoleSink,
  topicSink,
  fileSink,
  parquetSink,
  postgresSink,
  mongodbSink,
  webhookSink,
];

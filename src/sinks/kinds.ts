import { consoleSink } from './console.ts';
import { fileSink } from './file/file.ts';
import type { SinkKind } from './sink.ts';
import { topicSink } from './topic.ts';

export const sinkKinds: SinkKind[] = [consoleSink, topicSink, fileSink];

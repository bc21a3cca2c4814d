import type { SourceKind } from '../plan/source-kind.ts';
import { pollSource } from './feeds/poll.ts';
import { socketSource } from './feeds/socket.ts';
import { streamSource } from './feeds/stream.ts';
import { fileSource } from './file/kind.ts';
import { topicSource } from './topic.ts';

export const sourceKinds: SourceKind[] = [topicSource, fileSource, socketSource, pollSource, streamSource];

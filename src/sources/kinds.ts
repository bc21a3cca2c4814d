import { fileSource } from './file/kind.ts';
import type { SourceKind } from './source.ts';
import { topicSource } from './topic.ts';

export const sourceKinds: SourceKind[] = [topicSource, fileSource];

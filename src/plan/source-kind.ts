import type { Decoding } from '../formats/decoding.ts';
import type { Field } from '../formats/field.ts';
import type { FileOptions } from '../formats/files/options.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Checking, Kind } from './kind.ts';
import type { Feed, Source } from './source.ts';
import type { Topics } from './topics.ts';

export interface SourceContext {
  /** `NAME.PIPELINE`: the consumer group that shows this pipeline's offsets. */
  group: string;
  topics: Topics;
  /** Makes a feed replayable, by way of an embedded log. `member` tells apart the feeds of a list. */
  spool(feed: Feed, member?: string): Source;
  /** Counts something that went wrong and gave no record, such as a failed poll. */
  countFailure(): void;
  clock: Clock;
  log: Log;
}

export interface SourcePlan extends Decoding {
  kind: string;
  /** For people, without secrets: `topic rainfall_data`. */
  label: string;
  /** What positions refer to. When it changes, they mean nothing. Holds no secret and no absolute folder. */
  identity: string;
  /** Set if it reads one topic and nothing else. See `topicsOf` and `readsTopic`. */
  topic?: string;
  /** Set if it reads several topics or sources: the topics that it names, and how many patterns it has. */
  union?: {
    topics: string[];
    patterns: number;
    readsTopic(topic: string): boolean;
    /** Of one pattern: the topics among `all` that it reads. `topology` is the name of the one that asks. */
    matching?(all: readonly string[], topology: string): string[];
  };
  /** The sources of a list under `from`. */
  listed?: SourcePlan[];
  /** Set if it reads topics and nothing else: opens just one of them. */
  openTopic?(topic: string, context: SourceContext): Source;
  /** Whether it reads files in a bucket, which every machine sees alike. */
  isInBucket?: boolean;
  /** How a file source reads its files, so that `try` reads one in the same way. */
  file?: FileOptions;
  /** It reads what is there when it starts and nothing that comes later, as a file without `watch` does. */
  bounded?: boolean;
  /** The plan for a pipeline that declares these fields, if they bear on how records are made. */
  withFields?(fields: readonly Field[]): SourcePlan;
  /** Whether it would read the file or folder that a sink writes at this absolute path. */
  reads?(path: string): boolean;
  open(context: SourceContext): Source;
}

/** The topics that a source names. A pattern names none. */
export function topicsOf({ union, topic }: SourcePlan): string[] {
  return union?.topics ?? (topic === undefined ? [] : [topic]);
}

export function readsTopic(source: SourcePlan, topic: string): boolean {
  return source.union?.readsTopic(topic) ?? source.topic === topic;
}

export interface SourceChecking extends Checking {
  /** False if the pipeline's fields cannot come from lines of text, whatever a file's name says. */
  takesLines: boolean;
}

export type SourceKind<Options = unknown> = Kind<SourceChecking, SourcePlan, Options>;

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
  /** Makes a feed replayable, by way of an embedded log. */
  spool(feed: Feed): Source;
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
  topic?: string;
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

export interface SourceChecking extends Checking {
  /** False if the pipeline's fields cannot come from lines of text, whatever a file's name says. */
  takesLines: boolean;
}

export type SourceKind<Options = unknown> = Kind<SourceChecking, SourcePlan, Options>;

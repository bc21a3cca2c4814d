import type { Pipeline } from '../../plan/plan.ts';
import type { Source } from '../../plan/source.ts';
import type { SourceContext } from '../../plan/source-kind.ts';
import type { Topics } from '../../plan/topics.ts';
import type { Store } from '../../store/store.ts';
import type { Clock } from '../../system/clock.ts';
import { type Log, prefixed } from '../../system/log.ts';
import { embeddedTopics } from '../../topics/embedded.ts';
import { spool } from '../../topics/spool.ts';
import type { EdgeLog } from '../state/edge-log.ts';
import type { OpenDeltaBuilder } from './delta-builder.ts';
import { folding } from './folding.ts';
import { noInput } from './several-inputs.ts';

/** What every pipeline of one topology is given. */
export interface EngineOptions {
  pipelines: Pipeline[];
  /** The topology's. */
  name: string;
  store: Store;
  topics: Topics;
  clock: Clock;
  log: Log;
  /** The pipelines that keep their state across an edit, as far as it fits. */
  carry: string[];
  /** How many other threads each pipeline may fold a backlog on. */
  spareThreads?: number;
}

export interface OpenSource {
  plan: Pipeline;
  /** Of the pipeline's own input. It gives nothing if that is an edge. */
  source: Source;
  openDeltaBuilder: OpenDeltaBuilder;
  /** For a shard of a cluster. Its `source` brings the rows of all its inputs, and this takes its own to its readers. */
  shard?: { edge: EdgeLog | undefined };
  /** What the stored positions refer to. */
  identity: string;
  takeFailures(): number;
  /** The pipeline's own. */
  log: Log;
}

/** Nothing connects until a source is read. */
export function sourceOpener({
  name,
  store,
  topics,
  clock,
  log,
  spareThreads,
}: EngineOptions): (plan: Pipeline) => OpenSource {
  const logs = topics.embedded ? topics : embeddedTopics(store, clock);
  return (plan) => {
    let { identity } = plan.source;
    if (plan.source.topic !== undefined)
      identity = `${topics.embedded ? 'embedded' : 'Kafka'} topic ${plan.source.topic}`;
    const { union } = plan.source;
    if (union && union.topics.length + union.patterns > 0) identity += topics.embedded ? ' (embedded)' : ' (on Kafka)';
    let failures = 0;
    const ownLog = prefixed(log, plan.name);
    const context: SourceContext = {
      group: `${name}.${plan.name}`,
      topics,
      spool(feed, member) {
        // Positions are in the spool, so they hold whatever the feed's address becomes.
        if (member === undefined) identity = 'stored input';
        return spool(feed, logs, plan.name, member);
      },
      countFailure: () => void failures++,
      clock,
      log: ownLog,
    };
    const source = plan.edge ? noInput : plan.source.open(context);
    const takeFailures = (): number => {
      const taken = failures;
      failures = 0;
      return taken;
    };
    return { plan, source, openDeltaBuilder: folding(spareThreads), identity, takeFailures, log: ownLog };
  };
}

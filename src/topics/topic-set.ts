import { z } from 'zod';
import { compileRegex } from '../expression/patterns/regex.ts';
import { type Checking, topicName } from '../plan/kind.ts';
import type { SourceContext, SourcePlan } from '../plan/source-kind.ts';
import type { TopicReading } from '../plan/topics.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { type Members, unionSource } from './union-source.ts';

/** Each has its own connections and its own read-ahead. */
export const maxTopicsRead = 100;

export const topicSet = z.union([
  topicName,
  z.array(topicName).min(1).max(maxTopicsRead),
  z.strictObject({ pattern: z.string().min(1).describe('A regular expression that the whole name must match.') }),
]);

/** The part of a source's plan that depends on which topics it reads. */
type TopicsPlan = Pick<SourcePlan, 'label' | 'identity' | 'topic' | 'union' | 'open'>;
type Options = Pick<TopicReading, 'start' | 'onGap'>;

const memberPrefix = 'topic ';
/** After a cluster's name: a pipeline's, the topic's role, and the number of its set. */
const taskTopic = /^[^.].*\.(deltas|changelog|board|edge|sources|lookups|rebuild)(\.\d+)?$/;

export function planTopicSet(
  written: z.output<typeof topicSet>,
  options: Options,
  checking: Checking,
): TopicsPlan | undefined {
  if (typeof written === 'object' && 'pattern' in written) return planPattern(written.pattern, options, checking);
  const listed = [written].flat();
  const repeated = listed.findIndex((topic, index) => listed.indexOf(topic) < index);
  if (repeated >= 0) {
    checking.problem(['topic', repeated], `${listed[repeated]} is in the list twice. Remove one.`);
    return undefined;
  }
  if (listed.length === 1) {
    const [topic] = listed;
    const open: TopicsPlan['open'] = ({ topics, group }) => topics.source(topic, { group, ...options });
    return { label: `topic ${topic}`, identity: `topic ${topic}`, topic, open };
  }
  return {
    label: `topics ${listed.join(', ')}`,
    identity: `topics ${listed.toSorted().join(', ')}`,
    union: { topics: listed, patterns: 0, readsTopic: (topic) => listed.includes(topic) },
    open: (context) =>
      unionSource({ ...membersIn(context, options), names: listed.map((topic) => memberPrefix + topic) }),
  };
}

function planPattern(pattern: string, options: Options, checking: Checking): TopicsPlan | undefined {
  let matches: (topic: string) => boolean;
  try {
    compileRegex(pattern); // so that a mistake is shown in the user's own text
    matches = compileRegex(`^(?:${pattern})$`).test;
  } catch (error) {
    checking.problem(['topic', 'pattern'], `${messageOf(error)}. For a prefix, write one such as orders-.*`);
    return undefined;
  }
  const label = `topics that match ${pattern}`;
  const matching = (all: readonly string[], topology: string): string[] => {
    const isInternal = internalAmong(all, topology);
    const found = all.filter((topic) => matches(topic) && !isInternal(topic));
    if (found.length <= maxTopicsRead) return found;
    throw new Failure(
      `${found.length} topics match ${pattern}, and a pipeline reads at most ${maxTopicsRead}. Share them among several.`,
    );
  };
  const open: TopicsPlan['open'] = (context) => {
    const topology = context.group.slice(0, context.group.lastIndexOf('.'));
    const names = async (): Promise<string[]> =>
      matching(await context.topics.names(), topology).map((topic) => memberPrefix + topic);
    return unionSource({
      ...membersIn(context, options),
      names,
      none: `Waiting, because no topic matches ${pattern}.`,
    });
  };
  return { label, identity: label, union: { topics: [], patterns: 1, readsTopic: matches, matching }, open };
}

function membersIn({ topics, group, clock, log }: SourceContext, { start, onGap }: Options): Omit<Members, 'names'> {
  return {
    // Whatever a topic holds when it appears came after the first run began.
    open: (name, isLate) =>
      topics.source(name.slice(memberPrefix.length), {
        group,
        onGap,
        start: isLate && start === 'latest' ? 'earliest' : start,
      }),
    clock,
    log,
  };
}

/** Tells weir's own topics: the markers of any topology, and those of this cluster or of any that has its manifest here. */
function internalAmong(all: readonly string[], topology: string): (topic: string) => boolean {
  const isTaskTopic = (topic: string, cluster: string): boolean =>
    topic.startsWith(`${cluster}.`) && taskTopic.test(topic.slice(cluster.length + 1));
  const clusters = all
    .filter((topic) => topic.endsWith('.cluster'))
    .map((manifest) => manifest.slice(0, -'.cluster'.length))
    .filter((cluster) => cluster === topology || all.some((topic) => isTaskTopic(topic, cluster)));
  return (topic) =>
    topic.endsWith('.sink-markers') ||
    clusters.some((cluster) => topic === `${cluster}.cluster` || isTaskTopic(topic, cluster));
}

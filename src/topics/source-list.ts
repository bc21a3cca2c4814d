import { decodingFingerprint } from '../formats/decoding.ts';
import type { Place } from '../plan/checking/place.ts';
import { readsTopic, type SourcePlan, topicsOf } from '../plan/source-kind.ts';
import { unionSource } from './union-source.ts';

const maxSources = 100;

/** Plans `from:` as a list. `planOne` plans an item, and returns undefined after reporting a mistake. */
export async function planSourceList(
  list: Place,
  planOne: (item: Place) => Promise<SourcePlan | undefined>,
): Promise<SourcePlan | undefined> {
  const items = list.asList();
  if (items.length === 0 || items.length > maxSources) {
    return list.misplaced(`"from" lists ${items.length} sources. Give it from 1 to ${maxSources}.`);
  }
  const planned: (SourcePlan | undefined)[] = [];
  for (const item of items) planned.push(await planOne(item));
  const plans = planned.filter((plan) => plan !== undefined);
  if (plans.length < items.length) return undefined;
  const unavailable = plans.find(({ kind }) => kind === 'unavailable');
  if (plans.length === 1 || unavailable) return unavailable ?? plans[0];
  for (const [index, plan] of plans.entries()) {
    const mistake = mistakeOf(plan, plans.slice(0, index));
    if (mistake) return items[index].misplaced(mistake);
  }
  return unionOf(plans);
}

/** A feed's identity is only its kind, since its position is in what it has stored. */
const isFeed = (plan: SourcePlan): boolean => plan.identity === plan.kind;

function mistakeOf(plan: SourcePlan, earlier: SourcePlan[]): string | undefined {
  if (plan.kind === 'pipeline') {
    return 'A list cannot hold a pipeline, since its sources share "fields". Write its rows to a topic, and list that.';
  }
  for (const other of earlier) {
    if (decodingFingerprint(plan) !== decodingFingerprint(other)) {
      return (
        `The sources of a list are decoded alike, but ${plan.label} and ${other.label} differ in "format" or its options. ` +
        'Copy one to a topic with a pipeline of its own, and list that.'
      );
    }
    const twice = [...topicsOf(plan), ...topicsOf(other)].find(
      (topic) => readsTopic(plan, topic) && readsTopic(other, topic),
    );
    if (twice !== undefined) return `Topic ${twice} would be read twice. Name it once.`;
    if (plan.union?.patterns && other.union?.patterns) return 'Two patterns could match one topic. Join them with |.';
    if (!isFeed(plan) && plan.identity === other.identity) return `${plan.label} would be read twice. Name it once.`;
  }
  return undefined;
}

function unionOf(plans: SourcePlan[]): SourcePlan {
  const names = plans.map((plan, index) => {
    const alike = plans.slice(0, index).filter(({ identity }) => identity === plan.identity);
    return isFeed(plan) ? `${plan.kind} ${alike.length + 1}` : plan.identity;
  });
  return {
    ...plans[0],
    kind: 'list',
    label: plans.map(({ label }) => label).join(' and '),
    identity: names.toSorted().join(' and '),
    topic: undefined,
    listed: plans,
    openTopic: undefined,
    union: {
      topics: plans.flatMap(topicsOf),
      patterns: plans.reduce((sum, { union }) => sum + (union?.patterns ?? 0), 0),
      readsTopic: (topic) => plans.some((plan) => readsTopic(plan, topic)),
    },
    file: plans.find(({ file }) => file)?.file,
    bounded: plans.every(({ bounded }) => bounded),
    withFields: (fields) => unionOf(plans.map((plan) => plan.withFields?.(fields) ?? plan)),
    reads: (path) => plans.some((plan) => plan.reads?.(path)),
    open: (context) =>
      unionSource({
        names,
        open: (name) => plans[names.indexOf(name)].open({ ...context, spool: (feed) => context.spool(feed, name) }),
        clock: context.clock,
        log: context.log,
      }),
  };
}

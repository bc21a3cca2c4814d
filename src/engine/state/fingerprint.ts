import type { AggregateCall, Step } from '../../expression/expression.ts';
import type { Pipeline, Window } from '../../plan/plan.ts';
import { stringifyJson } from '../../values/json-text.ts';
import { digest } from '../../values/key.ts';
import { type Column, typeName, type Value } from '../../values/value.ts';

const aspects = ['format', 'fields', 'steps', 'key', 'time', 'window', 'kind of work', 'actor'] as const;
export type Aspect = (typeof aspects)[number];

/** What gives a pipeline's state its meaning: its fingerprint, in parts, so that an edit can be put in words. */
export interface Fingerprint {
  source: string;
  aspects: Record<Aspect, string>;
  /** Each aggregate's name, and what it stands for. */
  outputs: [name: string, canonical: string][];
}

// Stored folders are recognised by these texts, so they must come out the same in every release.
export function fingerprintOf(
  { source, fields, steps, key, time, work }: Pipeline,
  sourceIdentity: string,
): Fingerprint {
  const byName = fields.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  return {
    source: sourceIdentity,
    aspects: {
      format: source.format,
      fields: hashOf(
        byName.map((field) => [
          columnText(field),
          field.from.map((from) => ('path' in from ? from.path : from.about)),
          field.required,
          field.default,
          Object.entries(field.reading).sort(),
        ]),
      ),
      steps: hashOf(steps.map(stepText)),
      key: hashOf(key.map(columnText)),
      time: hashOf([time.field, time.delayMs, time.delayMs === null ? null : time.maxAheadMs]),
      window: hashOf(work.kind === 'aggregate' && work.window ? windowText(work.window) : null),
      'kind of work': work.kind,
      actor: hashOf(work.kind === 'actor' ? [work.plan.kind, work.plan.fingerprint] : null),
    },
    outputs: work.kind === 'aggregate' ? work.outputs.map(({ name, value }) => [name, value.canonical]) : [],
  };
}

export function changedAspects(before: Fingerprint, after: Fingerprint): Aspect[] {
  return aspects.filter((aspect) => before.aspects[aspect] !== after.aspects[aspect]);
}

export function callsOf({ work }: Pipeline): AggregateCall[] {
  return work.kind === 'aggregate' ? work.calls : [];
}

export function signatureOf(call: AggregateCall): string {
  return `${call.canonical} of ${call.arguments.map(({ type }) => typeName(type)).join()}`;
}

/** The aggregates of `plan` that the generation does not hold. */
export function missingCalls(plan: Pipeline, { slots }: { slots: { signature: string }[] }): AggregateCall[] {
  return callsOf(plan).filter((call) => !slots.some(({ signature }) => signature === signatureOf(call)));
}

/** What the rows of a table sink were made by. When it changes, the sink is filled anew. */
export function tableFingerprint(plan: Pipeline, generation: number, slots: number[]): string {
  const { work, then, columns } = plan;
  const outputs = work.kind === 'aggregate' ? work.outputs.map(({ name, value }) => [name, value.canonical]) : [];
  const emit = work.kind === 'aggregate' ? work.emit : null;
  return hashOf([generation, slots, outputs, emit, then.map(stepText), columns.map(columnText)]);
}

const hashOf = (value: Value): string => digest(stringifyJson(value));
const columnText = ({ name, type }: Column): Value => [name, typeName(type)];

function windowText(window: Window): Value {
  return window.kind === 'fixed' ? [window.sizeMs, window.everyMs, window.zone] : window.gapMs;
}

function stepText(step: Step): Value {
  switch (step.kind) {
    case 'where':
      return [step.kind, step.condition.canonical];
    case 'set':
      return [step.kind, step.name, step.value.canonical];
    case 'explode':
      return [step.kind, step.name, step.list.canonical];
    case 'select':
      return [step.kind, step.names.toSorted()];
  }
}

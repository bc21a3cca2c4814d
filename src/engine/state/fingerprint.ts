import type { AggregateCall, Step } from '../../expression/expression.ts';
import { decodingFingerprint } from '../../formats/decoding.ts';
import type { Field } from '../../formats/field.ts';
import { emitsFinal } from '../../plan/operator-plan.ts';
import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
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
export function fingerprintOf(plan: Pipeline, sourceIdentity: string): Fingerprint {
  const { source, fields, steps, key, time, operator } = plan;
  const byName = fields.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const timeText = [time.field, time.delayMs, time.delayMs === null ? null : time.maxAheadMs];
  return {
    source: sourceIdentity,
    aspects: {
      format: decodingFingerprint(source),
      fields: hashOf([...byName.map(fieldText), ...(plan.changes ? ['changing'] : [])]),
      steps: hashOf(steps.map(stepText)),
      key: hashOf(key.map(columnText)),
      time: hashOf([...timeText, ...(time.isInherited ? ['inherited'] : []), ...(time.ordered ? ['ordered'] : [])]),
      window: hashOf(operator.window?.fingerprint ?? null),
      'kind of work': operator.kind,
      actor: hashOf(operator.fingerprint),
    },
    outputs: outputsText(plan),
  };
}

/** Equal for two pipelines if they read each row's time from the same place, so that their clocks can be compared. */
export function timeAxisOf(plan: Pipeline): string {
  const axisOf = ({ time, fields, steps, edge }: Input): Value => {
    const name = time.field ?? time.mergeField;
    if (name === undefined) return edge ? [edge.from.operator.output.time, timeAxisOf(edge.from)] : null;
    const needed = new Set([name]);
    const makers: Value[] = [];
    for (const step of steps.toReversed()) {
      if (step.kind === 'lookup') {
        const made = step.columns.filter((column) => needed.delete(column.name));
        if (made.length > 0) makers.push([step.kind, made.map(columnText)]);
        for (const key of made.length > 0 ? step.on : []) needed.add(key.name);
      }
      if (!('name' in step) || !needed.delete(step.name)) continue;
      makers.push(stepText(step));
      for (const read of (step.kind === 'set' ? step.value : step.list).reads) needed.add(read);
    }
    const origins = fields.filter((field) => needed.has(field.name)).map((field) => fieldText(field).slice(1));
    return [makers, origins.map((origin) => stringifyJson(origin)).sort()];
  };
  return hashOf(inputsOf(plan).map(axisOf));
}

export function changedAspects(before: Fingerprint, after: Fingerprint): Aspect[] {
  return aspects.filter((aspect) => before.aspects[aspect] !== after.aspects[aspect]);
}

export function signatureOf(call: AggregateCall): string {
  return `${call.canonical} of ${call.arguments.map(({ type }) => typeName(type)).join()}`;
}

/** The aggregates of `plan` that the generation does not hold. */
export function missingCalls(plan: Pipeline, { slots }: { slots: { signature: string }[] }): AggregateCall[] {
  return plan.operator.calls.filter((call) => !slots.some(({ signature }) => signature === signatureOf(call)));
}

/** What the rows of a table sink were made by. When it changes, the sink is filled anew. */
export function tableFingerprint(plan: Pipeline, generation: number, slots: number[]): string {
  const { operator, then, columns } = plan;
  const outputs = outputsText(plan);
  const emit = operator.shows !== 'result' ? null : emitsFinal(operator) ? 'final' : 'update';
  return hashOf([generation, slots, outputs, emit, then.map(stepText), columns.map(columnText)]);
}

const hashOf = (value: Value): string => digest(stringifyJson(value));
const columnText = ({ name, type }: Column): Value => [name, typeName(type)];

function outputsText({ operator }: Pipeline): Fingerprint['outputs'] {
  return operator.outputs.map(({ name, value }) => [name, value.canonical]);
}

function fieldText(field: Field): Value[] {
  return [
    columnText(field),
    field.from.map((from) => ('path' in from ? from.path : from.about)),
    field.required,
    field.default,
    Object.entries(field.reading).sort(),
  ];
}

function stepText(step: Step): Value {
  switch (step.kind) {
    case 'where':
      return [step.kind, step.condition.canonical];
    case 'set':
      return [step.kind, step.name, step.value.canonical];
    case 'explode':
      return [step.kind, step.name, step.list.canonical];
    case 'lookup': {
      const names = step.columns.map(({ name }) => name);
      return [step.kind, step.table, step.on.map(({ name }) => name), names.sort(), step.required];
    }
    case 'select':
      return [step.kind, step.names.toSorted()];
  }
}

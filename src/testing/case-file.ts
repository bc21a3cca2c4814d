import { pack } from 'msgpackr';
import { z } from 'zod';
import { trialSources } from '../engine/host/trial.ts';
import { parseJson } from '../formats/json/parse.ts';
import type { RecordFormat } from '../formats/records.ts';
import { Mistakes } from '../plan/checking/mistakes.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, read } from '../plan/checking/read.ts';
import { choices, listed } from '../plan/checking/spelling.ts';
import { positiveDuration, spelled } from '../plan/kind.ts';
import type { Pipeline, Topology } from '../plan/plan.ts';
import { messageOf, UsageFailure } from '../system/failure.ts';
import { readDocument } from '../topology/document.ts';
import { readTextFile } from '../topology/text-file.ts';
import { rejectColumns } from '../values/reject.ts';
import { parseTimestamp } from '../values/timestamp.ts';
import type { Column } from '../values/value.ts';
import type { Case, Step, Subject } from './case.ts';
import { readExpected } from './expected.ts';
import { needsSchema, readingJson, withSources } from './trial-plan.ts';
import { writtenJson } from './written-json.ts';

/** What the cases run on. */
export interface Tested {
  /** The topology, with these variables set. */
  topology(variables: Record<string, string>): Promise<Topology>;
  stateColumns(pipeline: Pipeline): Promise<readonly Column[]>;
}

/** Fixed, so that a case gives the same rows on every day. */
const defaultStartMs = Date.UTC(2026, 0, 1);
const stepKinds = ['send', 'wait', 'drain', 'rows', 'state', 'rejects'];
const moment = spelled(parseTimestamp, 'a time. Write one such as 2026-01-01T09:00:00Z.');

function recordOf(place: Place, format: RecordFormat): string | Buffer | null {
  if (!place.given) return null;
  if (place.scalar) return place.scalar.text;
  if (format === 'json') return writtenJson(place);
  if (format === 'text' || format === 'csv')
    return place.problem('This source reads text, so send a line. Put it in quotes.') ?? null;
  try {
    return Buffer.from(pack(parseJson(writtenJson(place))));
  } catch (error) {
    return place.problem(messageOf(error)) ?? null;
  }
}

function readStep(step: Place, pipeline: Pipeline, columns: Record<Subject, readonly Column[]>): Step | undefined {
  const { shownAs, text } = step.mistakes;
  const place = `${shownAs}:${text.slice(0, step.offset).split('\n').length}`;
  const isSend = step.entries?.has('send');
  const [kind, second] = [...(step.entries?.keys() ?? [step.scalar?.text])].filter((name) => !isSend || name !== 'to');
  if (step.broken) return undefined;
  if (!kind) return step.problem(`A step is one of ${listed(stepKinds)}.`);
  const value = step.get(kind);
  if (!stepKinds.includes(kind)) return value.misplaced(`There is no step "${kind}". ${choices(kind, stepKinds)}`);
  if (second) return step.get(second).misplaced(`"${kind}" and "${second}" are two steps. Start each with a dash.`);
  if (kind === 'drain') return value.given ? value.problem('"drain" takes no value.') : { place, kind };
  if (kind === 'wait') return { place, kind, ms: read(value, positiveDuration) ?? 0 };
  if (kind === 'send') {
    if (!value.given) value.problem('"send" takes a list of records, such as [{ city: Delhi }].');
    const reader = chooseSource(step.get('to'), pipeline);
    if (!reader) return undefined;
    return {
      place,
      kind,
      to: reader.name,
      records: value.asList().map((record) => recordOf(record, reader.source.format)),
    };
  }
  const subject = kind as Subject;
  if (columns[subject].length > 0)
    return { place, kind: subject, expected: readExpected(value, columns[subject], subject) };
  return value.misplaced(`The pipeline ${pipeline.name} keeps no state. Check its "rows".`);
}

/** Of the pipeline and those that it reads, the one whose source gets the records. By default it is the leftmost. */
function chooseSource(place: Place, pipeline: Pipeline): Pipeline | undefined {
  const sources = trialSources(pipeline);
  if (!place.given) return sources[0];
  const name = read(place, z.string());
  if (name === undefined) return undefined;
  const names = sources.map((source) => source.name);
  return (
    sources[names.indexOf(name)] ?? place.problem(`"${name}" is no source of ${pipeline.name}. ${choices(name, names)}`)
  );
}

function choosePipeline(place: Place, { pipelines }: Topology): Pipeline | undefined {
  const names = pipelines.map(({ name }) => name);
  if (!place.given) {
    return names.length === 1 ? pipelines[0] : place.problem(`Say which "pipeline" this case runs: ${listed(names)}.`);
  }
  const name = read(place, z.string());
  if (name === undefined) return undefined;
  return pipelines[names.indexOf(name)] ?? place.problem(`There is no pipeline "${name}". ${choices(name, names)}`);
}

async function readCase(place: Place, tested: Tested): Promise<Case | undefined> {
  expectOptions(place, ['name', 'pipeline', 'variables', 'start', 'steps']);
  const name = read(place.get('name'), z.string().describe('It says what the case shows.')) ?? '';
  const startMs = read(place.get('start'), moment.optional()) ?? defaultStartMs;
  const variables = read(place.get('variables'), z.record(z.string(), z.string()).optional()) ?? {};
  const chosen = place.broken ? undefined : choosePipeline(place.get('pipeline'), await tested.topology(variables));
  if (!chosen) return undefined;
  const pipeline = withSources(chosen, (reader) => (needsSchema(reader) ? readingJson(reader) : reader));
  const columns = { rows: pipeline.columns, state: await tested.stateColumns(pipeline), rejects: rejectColumns };
  const steps = place
    .get('steps')
    .asList()
    .map((step) => readStep(step, pipeline, columns));
  if (!steps.every((step) => step !== undefined)) return undefined;
  if (!steps.some((step) => 'expected' in step)) {
    place.misplaced('This case checks nothing. Give it "steps", with at least one of rows, state or rejects.');
  }
  return { name, pipeline, startMs, steps };
}

/** Throws one `UsageFailure` that lists all mistakes. */
export async function readCases(file: string, tested: Tested): Promise<Case[]> {
  const written = await readTextFile(file, file);
  if (!written) throw new UsageFailure(`There is no file of cases ${file}. Write one such as:\n\n${firstCase}`);
  const mistakes = new Mistakes(file, written.text);
  const root = readDocument(mistakes, process.env, () => true);
  if (root.entries) expectOptions(root, ['cases']);
  const places = root.get('cases').asList();
  if (places.length === 0) root.get('cases').problem('There are no cases. List them under "cases:".');
  const cases: Case[] = [];
  for (const place of places) {
    const found = await readCase(place, tested);
    if (found) cases.push(found);
  }
  mistakes.throwIfAny();
  return cases;
}

const firstCase = `cases:
  - name: two records are counted
    pipeline: NAME
    steps:
      - send: [{ city: Delhi }, { city: Delhi }]
      - state: [{ city: Delhi, count: 2 }]`;

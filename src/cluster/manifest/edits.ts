import type { Edit } from '../../engine/edits/edit.ts';
import { needsReplay } from '../../engine/edits/history.ts';
import { hasRead, type Judgement, judgeEdits } from '../../engine/edits/judge.ts';
import { misledBy, misledSentences, repeatsSentence } from '../../engine/edits/topic-chains.ts';
import { type PipelineRecord, recordOf, viewOf } from '../../engine/state/catalog.ts';
import { type Checkpoint, checkpointOf } from '../../engine/state/checkpoint.ts';
import { timeAxisOf } from '../../engine/state/fingerprint.ts';
import { sinkBindingsOf } from '../../engine/state/outbox.ts';
import { edgeAncestorsOf, inputsOf, type Pipeline, shardsOf } from '../../plan/plan.ts';
import { read, type Store } from '../../store/store.ts';
import { messageOf } from '../../system/failure.ts';
import type { InternalReading } from '../cluster-log.ts';
import { namesOf } from '../names.ts';
import type { EditContext } from '../options.ts';
import { sourceIdentityOf } from '../source/partitions.ts';
import { flushCaveats, replayCaveats } from './caveats.ts';
import { matchesManifest, mergesAlike, pipelineOfReader, rowShapeOf } from './entries.ts';
import { judgeMove } from './folder.ts';
import { type Entry, type Manifest, readWholeManifest, type Successor } from './manifest.ts';
import { summaryOf } from './summary.ts';
import { givenUpSentences, lastSetOf, topicsOf } from './topic-sets.ts';

/** What a start does with one pipeline. With `succession`, it takes effect at a switch; else at once. */
export interface ClusterEdit extends Judgement {
  succession?: Pick<Successor, 'state' | 'keepsPositions' | 'keepsTimes'>;
}

/** The engine's verdicts, in the order of the pipelines, and the summary that they were given on. */
interface Judged {
  edits: ClusterEdit[];
  entries: ReadonlyMap<string, Entry>;
  store: Store;
}

type Reading = Omit<InternalReading, 'from'>;

const refusal = (pipeline: string, ...sentences: string[]): Edit => ({ pipeline, action: 'refuse', sentences });

/** What a start would do to each pipeline, for `weir plan`. It changes nothing. */
export async function planClusterEdits(context: EditContext): Promise<Edit[]> {
  const reading = { until: 'stable', signal: new AbortController().signal } as const;
  const manifest = await readWholeManifest(context.clusterLog, context.name, reading);
  const moves = await judgeMove(manifest, context);
  const edits = await judgeClusterEdits(manifest, context, reading);
  const givesUp = !matchesManifest(manifest, context, context.carry);
  return edits.map((edit) => {
    const successor = givesUp ? manifest.successors.get(edit.pipeline) : undefined;
    const sentences = [...edit.sentences, ...(successor ? givenUpSentences(successor) : [])];
    return moves.find(({ pipeline }) => pipeline === edit.pipeline) ?? { ...edit, sentences };
  });
}

/** Compares the topology with the manifest. It only reads, and is exact only while no fold task commits. */
export async function judgeClusterEdits(
  manifest: Manifest,
  context: EditContext,
  reading: Reading,
): Promise<ClusterEdit[]> {
  const { entries, successors } = manifest;
  const { pipelines } = context;
  const broken = await Promise.all(pipelines.map((plan) => judgeTopics(plan, manifest, context)));
  if (broken.some(Boolean)) return broken.flatMap((edit) => edit ?? []);
  const orphans = [...entries.keys()]
    .filter((name) => !pipelines.some((plan) => plan.name === name))
    .map((name): Edit => {
      const sentences = [`It is no longer in the topology. Its topics stay until "weir reset ${name}".`];
      return { pipeline: name, action: 'orphan', sentences };
    });
  if (matchesManifest(manifest, context, context.carry)) {
    const kept = ({ name }: Pipeline): Edit => {
      const edit = successors.get(name)?.edit;
      if (!edit) return { pipeline: name, action: 'keep', sentences: ['Its state is kept.'] };
      return { ...edit, sentences: [...edit.sentences, 'This has begun, and goes on from where it stands.'] };
    };
    return [...pipelines.map(kept), ...orphans];
  }
  const judge = async (isExact: boolean): Promise<Judged> => {
    const { store, sources } = await summaryOf(entries, context, reading, isExact);
    const judged = await judgeEdits({ ...context, store }, sources);
    return { store, entries, edits: withSuccessions(judged.slice(0, pipelines.length), entries, context) };
  };
  const quick = await judge(false);
  const judged = quick.edits.some(takesInputs) ? await judge(true) : quick;
  const edits = pipelines.map((plan, index) => inCluster(judged.edits[index], plan, judged, context));
  return [...(await Promise.all(edits)), ...orphans];
}

const takesInputs = ({ succession }: ClusterEdit): boolean =>
  succession?.state === 'replayed' || succession?.state === 'empty';

async function judgeTopics(plan: Pipeline, manifest: Manifest, context: EditContext): Promise<Edit | undefined> {
  const { name, clusterLog, pipelines } = context;
  const entry = manifest.entries.get(plan.name);
  if (!entry) {
    for (const topic of topicsOf(name, { name: plan.name, shards: 1, set: lastSetOf(manifest, plan.name) + 1 })) {
      if (!(await clusterLog.describe(topic)) || (await clusterLog.extent(topic)).every(({ end }) => end === 0))
        continue;
      return refusal(
        plan.name,
        `Topic ${topic} holds records that this cluster knows nothing of.`,
        `Give the topology another name, or delete them with "weir reset ${plan.name}".`,
      );
    }
    return undefined;
  }
  const { topics } = namesOf(name, entry);
  for (const role of ['deltas', 'changelog', 'board'] as const) {
    const found = await clusterLog.describe(topics[role].name);
    if (found && (found.id ?? entry.topicIds[role]) === (entry.topicIds[role] ?? found.id)) continue;
    const readers = pipelines.filter(({ writers }) => writers.includes(plan.name)).map((reader) => reader.name);
    return refusal(
      plan.name,
      `Topic ${topics[role].name} held a part of its state, and has been deleted.`,
      `To go on, stop every instance and run "weir reset ${plan.name}": what its source still holds is read from its ` +
        '"start", table sinks are filled again, and append sinks get rows again.',
      ...(readers.length > 0 ? [repeatsSentence(plan.name, readers)] : []),
    );
  }
  return undefined;
}

/** Says how each pipeline's state is made, in the groups that cannot simply go on. */
function withSuccessions(
  judged: Judgement[],
  entries: ReadonlyMap<string, Entry>,
  context: EditContext,
): ClusterEdit[] {
  const { pipelines } = context;
  const successions = new Map<string, Required<ClusterEdit>['succession']>();
  for (const [index, plan] of pipelines.entries()) {
    const hasNewEdge = inputsOf(plan).some(({ edge }) => edge && successions.get(edge.from.name)?.state !== 'kept');
    successions.set(plan.name, successionOf(judged[index], plan, entries.get(plan.name), hasNewEdge, context));
  }
  const mustSettle = (plan: Pipeline): boolean => {
    const entry = entries.get(plan.name);
    if (!entry || successions.get(plan.name)?.state !== 'kept') return true;
    // Rows on their way were ranked by the old order.
    return entry.rowShape !== rowShapeOf(plan) || (entry.merging?.isMerged === true && !mergesAlike(entry, plan));
  };
  return pipelines.map((plan, index) => {
    const group = groupOf(plan, pipelines, entries);
    const switches = group.some(({ name }) => entries.has(name)) && group.some(mustSettle);
    return switches ? { ...judged[index], succession: successions.get(plan.name) } : judged[index];
  });
}

function successionOf(
  { action, keepsState, staleInputs = [], old }: Judgement,
  plan: Pipeline,
  entry: Entry | undefined,
  hasNewEdge: boolean,
  { shards }: EditContext,
): Required<ClusterEdit>['succession'] {
  if (!entry || action === 'new') return { state: 'empty', keepsPositions: false, keepsTimes: false };
  const { meaning, axis = old && timeAxisOf(old.plan) } = entry.generation;
  const keepsPositions = meaning.source === sourceIdentityOf(plan);
  if (action === 'rebuild') return { state: 'replayed', keepsPositions, keepsTimes: false };
  if (action === 'carry' && !keepsState) return { state: 'empty', keepsPositions, keepsTimes: false };
  const keepsTimes = axis === undefined || axis === timeAxisOf(plan);
  const staysInPlace =
    keepsPositions &&
    keepsTimes &&
    !hasNewEdge &&
    !staleInputs.includes(true) &&
    entry.shards === shardsOf(plan, shards);
  return { state: staysInPlace ? 'kept' : 'copied', keepsPositions, keepsTimes };
}

/** The pipelines that edges join to `plan`, before the edit or after it, and `plan` itself. */
function groupOf(plan: Pipeline, pipelines: Pipeline[], entries: ReadonlyMap<string, Entry>): Pipeline[] {
  const reads = (reader: Pipeline, { name }: Pipeline): boolean =>
    inputsOf(reader).some(({ edge }) => edge?.from.name === name) ||
    Boolean(entries.get(name)?.readers?.map(pipelineOfReader).includes(reader.name));
  const group = new Set([plan]);
  for (const member of group)
    for (const other of pipelines) if (reads(member, other) || reads(other, member)) group.add(other);
  return [...group];
}

/** Adds what only a cluster has to say of an edit. */
async function inCluster(
  edit: ClusterEdit,
  plan: Pipeline,
  judged: Judged,
  context: EditContext,
): Promise<ClusterEdit> {
  const { succession, action } = edit;
  if (!succession || action === 'refuse') return edit;
  const entry = judged.entries.get(plan.name);
  const sentences = [...edit.sentences, ...caveatsOf(edit, plan, judged)];
  if (!entry) return { ...edit, sentences };
  const isCounting = (name: string): boolean => read(judged.store, (view) => hasRead(view, name));
  const { recipe, meaning } = entry.generation;
  const unreadable = recipe === plan.recipe ? undefined : await plan.recall(recipe).then(() => undefined, messageOf);
  if (unreadable) return refusal(plan.name, unreadable);
  if (
    succession.state !== 'copied' ||
    recipe !== plan.recipe ||
    !mergesAlike(entry, plan) ||
    hasRebuiltReader(plan, judged, context)
  )
    sentences.push(...flushCaveats(plan, entry));
  if (succession.state === 'kept') return { ...edit, sentences };
  const shards = shardsOf(plan, context.shards);
  if (shards !== entry.shards) {
    sentences.push(`It goes from ${entry.shards} to ${shards} shards, and the API cannot read its state meanwhile.`);
  }
  const tables = plan.sinks.filter(({ mode }) => mode === 'table');
  if (succession.state === 'copied' && tables.length > 0) {
    const refilled = tables.flatMap(({ topic }) => topic ?? []);
    const misled = misledBy(plan, [meaning, meaning], { isKept: true, refilled }, context, isCounting);
    sentences.push('Its table sinks are filled again.');
    if (misled.length > 0)
      return refusal(plan.name, ...sentences.slice(edit.sentences.length), ...misledSentences(misled));
  }
  const ids = sinkBindingsOf(plan).map(({ outbox }) => outbox.id);
  for (const { id, mode } of entry.sinks ?? [])
    if (mode === 'append' && !ids.includes(id))
      sentences.push(`Any rows that the sink ${id} has yet to get are dropped.`);
  return { ...edit, sentences };
}

function hasRebuiltReader(plan: Pipeline, { edits }: Judged, { pipelines }: EditContext): boolean {
  return pipelines.some((reader, index) => takesInputs(edits[index]) && edgeAncestorsOf(reader).has(plan));
}

/** Of the pipeline's own replay, and of those that give it a history. */
function caveatsOf(edit: ClusterEdit, plan: Pipeline, { edits, entries, store }: Judged): string[] {
  const checkpointAt = ({ name }: Pipeline): Checkpoint =>
    read(store, (view) => checkpointOf(viewOf(view, (recordOf(view, name) as PipelineRecord).live)));
  const replayedFor = (reader: Pipeline): Pipeline[] =>
    inputsOf(reader).flatMap(({ edge, changes }) => {
      if (!edge || takesInputs(edits.find(({ pipeline }) => pipeline === edge.from.name) as ClusterEdit)) return [];
      return needsReplay(changes, checkpointAt(edge.from)) ? [edge.from, ...replayedFor(edge.from)] : [];
    });
  const above = takesInputs(edit) && !edit.withoutReplay ? replayedFor(plan) : [];
  const replayed = new Set([...(edit.succession?.state === 'replayed' ? [plan] : []), ...above]);
  return [...replayed].flatMap((each) => replayCaveats(each, entries.get(each.name) as Entry, checkpointAt(each)));
}

import { isDeepStrictEqual } from 'node:util';
import { throwIfRefused } from '../../engine/edits/edit.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { manifestTopic, namesOf } from '../names.ts';
import type { EditContext } from '../options.ts';
import { type ClusterEdit, judgeClusterEdits } from './edits.ts';
import { firstEntry, matchesEntry, matchesManifest, nextEntry } from './entries.ts';
import { changeManifest, type Manifest, readWholeManifest } from './manifest.ts';
import { beginRebuild } from './successors.ts';
import { endRebuild, fenceTasks, withNewSet } from './topic-sets.ts';

const pollEveryMs = 100;

interface ApplyOptions {
  /** Whether this instance is the group's first member, which writes edits to the manifest. */
  isFirst(): boolean;
  /** False once the instance has run tasks. A manifest that differs is then newer than the instance's topology. */
  mayEdit: boolean;
  signal: AbortSignal;
}

/** Returns the manifest once it stands for this topology. A refused edit throws a `Failure` and changes nothing. */
export async function applyTopology(
  context: EditContext,
  { isFirst, mayEdit, signal }: ApplyOptions,
): Promise<Manifest> {
  const { clusterLog, name, pipelines, clock, log } = context;
  const reading = { until: 'stable', signal } as const;
  for (let isJudged = false; ; isJudged = true) {
    const manifest = await readWholeManifest(clusterLog, name, reading);
    // Only the first member's --carry can take effect, so no other waits for its own to.
    const isDone = matchesManifest(manifest, context, mayEdit && isFirst() ? context.carry : []);
    if (!isDone && !mayEdit) {
      throw new Failure(
        'The cluster was edited or reset while this instance was cut off. Restart it with the new file.',
      );
    }
    const judged = isDone ? { ...context, carry: [] } : context;
    const edits = isDone || !isJudged ? await judgeClusterEdits(manifest, judged, reading) : [];
    // A switch meanwhile deletes the topics that were judged.
    const isRefused = edits.some(({ action }) => action === 'refuse');
    if (isRefused && !isDeepStrictEqual(manifest, await readWholeManifest(clusterLog, name, reading))) continue;
    throwIfRefused(edits);
    if (isDone) {
      const entries = pipelines.flatMap((plan) => manifest.entries.get(plan.name) ?? []);
      const sets = [...entries, ...Array.from(manifest.successors.values(), ({ entry }) => entry)];
      for (const topic of [manifestTopic(name), ...sets.flatMap((set) => namesOf(name, set).all)])
        await clusterLog.ensure(topic);
      for (const { pipeline, sentences } of edits.filter(({ action }) => action === 'orphan'))
        if (mayEdit) log.info(`${pipeline}: ${sentences.join(' ')}`);
      return manifest;
    }
    if (isFirst()) await writeEdits(context, isFirst, signal);
    else await sleep(clock, pollEveryMs, signal);
    signal.throwIfAborted();
  }
}

async function writeEdits(context: EditContext, isFirst: () => boolean, signal: AbortSignal): Promise<void> {
  const { clusterLog, name, pipelines, clock, log } = context;
  const edits = await changeManifest(clusterLog, name, signal, async (manifest): Promise<ClusterEdit[]> => {
    const { entries } = manifest;
    if (matchesManifest(manifest, context, context.carry)) return [];
    await endRebuild(context, manifest, false);
    // A frozen fold task must not move a position, or add rows with the old columns, after the edit has been judged.
    for (const entry of pipelines.flatMap((plan) => entries.get(plan.name) ?? []))
      await fenceTasks(context, entry, 'fold');
    const edits = await judgeClusterEdits(manifest, context, { until: 'written', signal });
    throwIfRefused(edits);
    for (const [index, plan] of pipelines.entries()) {
      const entry = entries.get(plan.name);
      if (edits[index].succession || matchesEntry(entry, plan, context)) continue;
      const next = entry
        ? nextEntry(entry, plan, context, clock.now())
        : await withNewSet(context, manifest, await firstEntry(plan, context));
      entries.set(plan.name, next);
    }
    if (edits.some(({ succession }) => succession)) await beginRebuild(manifest, edits, context);
    if (!isFirst()) throw new Error('the group changed while the topology was being written to the manifest');
    return edits;
  });
  for (const { pipeline, action, sentences, succession } of edits) {
    const isNews = action === 'carry' || (succession !== undefined && succession.state !== 'kept');
    if (isNews) log.info(`${pipeline}: ${sentences.join(' ')}`);
  }
}

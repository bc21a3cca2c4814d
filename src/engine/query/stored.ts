import type { Pipeline } from '../../plan/plan.ts';
import type { Store } from '../../store/store.ts';
import { type Clock, systemClock } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { type Generation, recordOf } from '../state/catalog.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { changedAspects, fingerprintOf, missingCalls } from '../state/fingerprint.ts';
import type { Snapshot } from './query.ts';
import { snapshotOf } from './snapshot.ts';

/** Reads `generation` through `plan` if that still fits it, else through the pipeline that it was made by. */
export async function compiledFor(plan: Pipeline, generation: Generation, clock: Clock): Promise<CompiledPipeline> {
  const fits =
    changedAspects(generation.meaning, fingerprintOf(plan, '')).length === 0 &&
    missingCalls(plan, generation).length === 0;
  return new CompiledPipeline(fits ? plan : await plan.recall(generation.recipe), generation, clock);
}

/** The last commit of a pipeline, whether or not weir is running. */
export async function storedSnapshot(store: Store, plan: Pipeline): Promise<Snapshot> {
  const held = store.hold();
  try {
    const record = recordOf(held, plan.name);
    if (!record)
      throw new Failure(`The pipeline ${plan.name} has no state in this folder yet. Start it with "weir run".`);
    return snapshotOf(held, await compiledFor(plan, record.live, systemClock));
  } catch (error) {
    held.release();
    throw error;
  }
}

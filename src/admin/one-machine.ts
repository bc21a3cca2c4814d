import { once } from 'node:events';
import type { Engine, RunningPipeline, Snapshot } from '../engine/engine.ts';
import type { Topology } from '../plan/plan.ts';
import { rejectColumns } from '../values/reject.ts';
import { type Figures, registryOf } from './metrics/registry.ts';
import { readStateValues } from './metrics/state-values.ts';
import { describePipeline } from './pipeline-description.ts';
import type { Redact } from './redaction.ts';
import { pipelineNamed } from './route.ts';
import type { Commits } from './routes/changes.ts';
import type { Measured } from './routes/metrics.ts';
import type { ReadOutput } from './routes/output.ts';
import type { Overview } from './routes/pipelines.ts';
import type { Reading } from './routes/state.ts';
import { type Description, pipelineSchema } from './schemas.ts';
import { answerRows, listingOf } from './state/answer.ts';
import { hasKey, nearKey, noKey } from './state/keys.ts';
import { rangeOf } from './state/query.ts';
import { ScanSlots } from './state/scan-slots.ts';
import { selectRejects, selectState } from './state/selecting.ts';
import { newestScan } from './state/selection.ts';
import { Turns } from './turns.ts';

export function engineOverview(engine: Engine, redact: Redact): Overview<Description> {
  const describe = (pipeline: RunningPipeline): Description =>
    describePipeline(pipeline.plan, pipeline.status(), redact);
  return {
    schema: pipelineSchema,
    all: async () => [...engine.pipelines.values()].map(describe),
    one: async (name) => describe(pipelineNamed(engine, name)),
    async control(name, action) {
      const pipeline = pipelineNamed(engine, name);
      pipeline[action]();
      return describe(pipeline);
    },
  };
}

export function engineReading(engine: Engine, redact: Redact): Reading {
  const slots = new ScanSlots();
  const withSnapshot = (name: string, read: (snapshot: Snapshot) => Promise<void>): Promise<void> => {
    const pipeline = pipelineNamed(engine, name);
    return slots.during(async () => {
      const snapshot = pipeline.snapshot();
      await read(snapshot).finally(() => snapshot.release());
    });
  };
  return {
    about: {},
    state: (call) =>
      withSnapshot(call.name, async (snapshot) => {
        const { batch, positions, columns, plan } = snapshot;
        const range = rangeOf(call.request.url, call.query, plan);
        const turns = new Turns(call.signal);
        if (range.key && !(await hasKey(range.key, snapshot, turns))) {
          throw noKey(range.key, plan, [await nearKey(range.key, snapshot, turns)]);
        }
        const selection = selectState(snapshot, { ...call.query, range }, newestScan, turns);
        const labels = { about: { batch, positions }, headers: { 'weir-batch': String(batch) }, fileName: plan.name };
        await answerRows(call, listingOf(selection, columns, call.query), labels, redact);
      }),
    rejects: (call) =>
      withSnapshot(call.name, async (snapshot) => {
        const selection = selectRejects(snapshot, call.query, new Turns(call.signal));
        const labels = { about: {}, headers: {}, fileName: `${call.name}-rejects` };
        await answerRows(call, listingOf(selection, rejectColumns, call.query), labels, redact);
      }),
  };
}

export function engineCommits(engine: Engine, name: string): Commits {
  const pipeline = pipelineNamed(engine, name);
  return {
    columns: pipeline.plan.columns,
    async follow({ rows }, begin, signal) {
      const unwatch = pipeline.watch(begin(), { rows });
      await once(signal, 'abort');
      unwatch();
    },
  };
}

export function engineOutput(engine: Engine): ReadOutput {
  return async (name) => {
    const pipeline = pipelineNamed(engine, name);
    return { columns: pipeline.plan.columns, rows: pipeline.latestRows().map(({ row }) => row) };
  };
}

export function engineMeasured({ pipelines }: Engine, { redact, redactData }: Topology): Measured {
  return {
    pipelines,
    async measure(turns) {
      const figures: Figures[] = [];
      for (const pipeline of pipelines.values()) {
        const { plan } = pipeline;
        const status = pipeline.status();
        const { phase, partitions, lagMs, actors } = status;
        const state = await readStateValues(pipeline.snapshot(), { ...plan, actors }, redactData, turns);
        figures.push({
          plan,
          phases: [phase],
          holders: [{ labels: {}, status }],
          lags: partitions,
          sideLags: status.sides?.map(({ lag }) => lag) ?? [],
          lagMs,
          state,
        });
      }
      return registryOf(figures, redact);
    },
  };
}

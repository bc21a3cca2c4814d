import { chooseKind } from '../plan/checking/choose-kind.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, read } from '../plan/checking/read.ts';
import type { Checking } from '../plan/kind.ts';
import type { SinkChecking, SinkPlan } from '../plan/sink.ts';
import { sinkKinds } from '../sinks/kinds.ts';
import { rejectColumns } from '../values/reject.ts';
import { pipelineOptions, rejectsOptions } from './schema.ts';

export interface PlacedSink {
  plan: SinkPlan;
  place: Place;
}

/** Without `rows`, which a mistake has left in doubt, only the sinks' own options are checked. */
export async function planSinks(
  list: Place,
  rows: Omit<SinkChecking, keyof Checking> | undefined,
  folder: string,
): Promise<PlacedSink[]> {
  const sinks: PlacedSink[] = [];
  for (const place of list.asList()) {
    if (isSwitchedOff(place)) continue;
    const chosen = chooseKind(place, sinkKinds, 'sink');
    const plan = rows && (await chosen?.plan(rows, folder));
    if (!plan) continue;
    if (sinks.some((other) => other.plan.id === plan.id)) {
      place.problem(
        `This pipeline already has a sink named ${plan.id}. Remove one, or give it a destination with another name.`,
      );
    } else {
      sinks.push({ plan, place });
    }
  }
  return sinks;
}

/** `postgres: ${URL:-}` lets one file run with and without the server, as an empty `brokers` does. */
function isSwitchedOff(sink: Place): boolean {
  const name = sinkKinds.find((kind) => sink.entries?.has(kind.name))?.name;
  const { scalar } = name ? sink.get(name) : sink;
  if (!name || !scalar?.fromVariable || scalar.text !== '') return false;
  sink.warn(`This ${name} sink is left out, since its variable is empty.`);
  return true;
}

export async function planRejects(place: Place, folder: string): Promise<{ fail: boolean; sinks: PlacedSink[] }> {
  if (!place.entries) return { fail: read(place, pipelineOptions.shape.rejects) === 'fail', sinks: [] };
  expectOptions(place, Object.keys(rejectsOptions.shape));
  const sinks = await planSinks(place.get('to'), { columns: rejectColumns, aggregated: false, identity: null }, folder);
  for (const sink of sinks) {
    if (sink.plan.mode === 'table') sink.place.get('mode').problem('Rejects are only ever added to. Use mode: append.');
  }
  return { fail: false, sinks };
}

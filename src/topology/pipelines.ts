import type { Place } from '../plan/checking/place.ts';
import { read } from '../plan/checking/read.ts';
import { choices } from '../plan/checking/spelling.ts';
import { type PipelineContext, type PlacedPipeline, planPipeline } from './pipeline.ts';
import { edgeOptions } from './schema.ts';

/** Plans each pipeline after those that it reads directly, since it needs their columns. The file's order stays. */
export async function planPipelines(
  entries: [string, Place][],
  common: Pick<PipelineContext, 'folder' | 'offline' | 'recall' | 'isRead'>,
): Promise<PlacedPipeline[]> {
  const places = new Map(entries);
  const planned = new Map<string, PlacedPipeline>();
  const namesRead = new Set(
    entries.flatMap(([, place]) => place.children.map((option) => option.get('pipeline').scalar?.text)),
  );

  async function plan(name: string, readers: string[]): Promise<PlacedPipeline> {
    const upstream = async (place: Place): Promise<PlacedPipeline | undefined> => {
      const wanted = read(place, edgeOptions.shape.pipeline);
      if (wanted === undefined) return undefined;
      if (!places.has(wanted))
        return place.problem(`There is no pipeline "${wanted}". ${choices(wanted, [...places.keys()])}`);
      const trail = [name, ...readers];
      if (!trail.includes(wanted)) return plan(wanted, trail);
      const circle = [wanted, ...trail.slice(0, trail.indexOf(wanted) + 1)].join(' → ');
      return place.problem(`Rows would go round for ever (${circle}). Read another pipeline.`);
    };
    const placed =
      planned.get(name) ??
      (await planPipeline(name, places.get(name) as Place, {
        ...common,
        isRead: common.isRead || namesRead.has(name),
        upstream,
      }));
    planned.set(name, placed);
    return placed;
  }

  const pipelines: PlacedPipeline[] = [];
  for (const [name] of entries) pipelines.push(await plan(name, []));
  return pipelines;
}

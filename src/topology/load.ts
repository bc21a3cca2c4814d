import type { Path, Place } from '../plan/checking/place.ts';
import { readNamed } from '../plan/checking/read.ts';
import type { Pipeline, Topology } from '../plan/plan.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { checkChains, mergeForReaders } from './chains.ts';
import { checkForCluster } from './cluster.ts';
import { type Compiling, compileFile, type Loading, readTopologyFile } from './file.ts';
import { checkPaths, orderPipelines } from './graph.ts';
import { planPipelines } from './pipelines.ts';
import { keepOrderForReaders } from './row-order.ts';
import { checkSinkConflicts } from './sink-conflicts.ts';

export const maxPipelines = 1000;

interface Connecting {
  /**
   * For commands that connect to nothing: variables that only sources, sinks, Kafka and the API need may be unset.
   * A sink that lacks one is left out, and such a source cannot be opened.
   */
  offline?: boolean;
}

/** Throws one `UsageFailure` that lists all mistakes. */
export async function loadTopology(file: string, options: Loading & Connecting = {}): Promise<Topology> {
  const [text, compiling] = await readTopologyFile(file, options);
  return compileTopology(text, { ...compiling, offline: options.offline });
}

interface Recalling {
  /** A stored definition leaves out the pipeline's readers, for whose sake it may have options. */
  isRecalled?: boolean;
}

export async function compileTopology(text: string, options: Compiling & Connecting & Recalling): Promise<Topology> {
  const needed = (path: Path): boolean => !options.offline || !isConnection(path);
  const topology = await compileFile(text, options, needed, async (place, { file, folder, stateFolder, cluster }) => {
    const pipelines = await planPipelines(entriesOf(place), {
      folder,
      offline: options.offline ?? false,
      isRead: options.isRecalled ?? false,
      recall: (name, recipe) => recall(name, recipe, file),
    });
    checkPaths(pipelines, file, stateFolder);
    checkSinkConflicts(pipelines);
    const ordered = orderPipelines(pipelines);
    checkChains(pipelines);
    mergeForReaders(ordered, pipelines, Boolean(cluster));
    if (cluster) keepOrderForReaders(ordered, pipelines, cluster.shards);
    if (cluster && !options.offline) checkForCluster(pipelines, cluster.shards);
    return { pipelines: ordered };
  });
  // The other warnings are about how it runs.
  return options.offline ? { ...topology, warnings: options.warnings ?? [] } : topology;
}

async function recall(name: string, recipe: string, file: string): Promise<Pipeline> {
  try {
    const { pipelines } = await compileTopology(recipe, { file, env: {}, isRecalled: true });
    return pipelines.find((each) => each.name === name) as Pipeline;
  } catch (error) {
    throw new Failure(
      `The stored state of ${name} cannot be read, since the pipeline as it was no longer compiles. Put back what it ` +
        `needs, or use "weir run --carry ${name}" or "weir reset ${name}".\n${messageOf(error)}`,
    );
  }
}

function isConnection([top, , part, option]: Path): boolean {
  if (top !== 'pipelines') return top === 'admin' || top === 'kafka' || top === 's3' || top === 'cluster';
  return part === 'to' || (part === 'from' && option !== 'format') || (part === 'rejects' && option === 'to');
}

function entriesOf(place: Place): [string, Place][] {
  const example = '{ events: { from: { topic: events }, to: [console] } }';
  if (!place.given) place.misplaced(`The topology has no pipelines. Add one, such as pipelines: ${example}.`);
  const entries = (place.given && readNamed(place, example)) || [];
  const unnamed = place.get('from');
  if (unnamed.entries && !unnamed.entries.has('from')) {
    unnamed.misplaced(
      'A pipeline needs a name. Add a line such as "events:" above this one, and indent its options below it.',
    );
    return [];
  }
  if (entries.length <= maxPipelines) return entries;
  place.misplaced(
    `There are ${entries.length} pipelines; the limit is ${maxPipelines}. Split them over several topologies.`,
  );
  return [];
}

import { lookupsOf } from '../lookup/plan.ts';
import type { Place } from '../plan/checking/place.ts';
import { readOptions } from '../plan/checking/read.ts';
import { edgeAncestorsOf, type Pipeline, type Topology } from '../plan/plan.ts';
import type { SourcePlan } from '../plan/source-kind.ts';
import { isUrl } from '../s3/location.ts';
import { isLoopback } from './loopback.ts';
import type { PlacedPipeline } from './pipeline.ts';
import { clusterOptions } from './settings-schema.ts';

/** Each is an LMDB folder and a connection, and one instance must be able to run them all. */
const maxShardsInAll = 1024;

/** Without `joins`, as for `weir try`, the brokers may be left unset. */
export function planCluster(
  root: Place,
  { admin, kafka }: Pick<Topology, 'admin' | 'kafka'>,
  joins: boolean,
): Topology['cluster'] {
  const place = root.get('cluster');
  if (!place.given && !place.scalar) return null;
  const { shards = 1, advertise, session_timeout: sessionMs = 0 } = readOptions(place, clusterOptions.shape);
  if (joins && !kafka && root.get('kafka').sound) {
    place.misplaced('A cluster runs on Kafka, and there are no brokers. Set kafka.brokers, or remove "cluster".');
  }
  if (place.get('session_timeout').sound && (sessionMs < 1000 || sessionMs > 300_000)) {
    place.get('session_timeout').problem('"session_timeout" must be from 1s to 5m.');
  }
  if (!advertise && place.get('advertise').sound && /^(0\.0\.0\.0|::)$/.test(admin.host)) {
    const remedy = 'Add advertise: ${WEIR_ADVERTISE}, and set that to http://HOST:PORT on each machine.';
    place.misplaced(`admin.host ${admin.host} does not tell the other instances where this one is. ${remedy}`);
  }
  return { shards, advertise: advertise ? planUrl(place.get('advertise'), advertise, admin) : null, sessionMs };
}

function planUrl(place: Place, text: string, { host, token }: Topology['admin']): string | null {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash) {
    place.problem(
      '"advertise" must be the URL of this admin API, such as http://10.0.0.5:8080, with no user or query.',
    );
    return null;
  }
  if (!isLoopback(url.hostname) && !token) {
    place.problem(`Instances on other machines need a token to ask ${url.host}. Set the same admin.token on all.`);
  } else if (!isLoopback(url.hostname) && isLoopback(host)) {
    place.warn(`The API listens on ${host} only, so it takes a proxy to reach it at ${url.host}. See admin.host.`);
  }
  return url.href.replace(/\/+$/, '');
}

/** Reports what is tied to one machine. Any task may move to another at any moment. */
export function checkForCluster(pipelines: readonly PlacedPipeline[], shards: number): void {
  const alone = 'in a second topology without "cluster"';
  for (const [index, { plan, place, sinks }] of pipelines.entries()) {
    if (index === Math.floor(maxShardsInAll / shards)) {
      const count = `${pipelines.length} pipelines of ${shards} shards`;
      place.misplaced(`${count} are more than ${maxShardsInAll} in all. Use fewer shards, or several topologies.`);
    }
    const tied = plan.edge ? undefined : (plan.source.listed ?? [plan.source]).find(isTiedToMachine);
    if (tied) {
      const why = tied.kind === 'file' ? 'is on one machine' : 'cannot be read again by the instance that takes over';
      const remedy = `Copy it to a topic ${alone}, and read that.`;
      place.get('from').misplaced(`A cluster reads only topics and buckets, since a ${tied.kind} ${why}. ${remedy}`);
    }
    for (const { source } of lookupsOf(plan.steps).filter(({ source }) => source.isLocal)) {
      const remedy = 'Give all the same, or put it in a bucket or PostgreSQL.';
      place.get('steps').warn(`Each instance of a cluster looks up in its own copy of ${source.label}. ${remedy}`);
    }
    checkWatermark(plan, place, pipelines, shards);
    if (place.mistakes.secrets.redactData(plan.recipe) !== plan.recipe) {
      place.warn(
        `${plan.name} computes with a secret, and a cluster stores that part of the topology in its Kafka topics.`,
      );
    }
    if (plan.time.idleMs !== null && plan.writers.length > 0) {
      place
        .get('time', 'idle')
        .warn(`In a cluster, time.idle runs on while ${plan.writers.join(' or ')} is behind or changes owner.`);
    }
    for (const sink of sinks) {
      if (sink.plan.path !== undefined && !isUrl(sink.plan.path)) {
        const inBucket = sink.plan.kind === 'parquet' ? 'Write to a bucket, or' : 'Write';
        sink.place.problem(
          `A ${sink.plan.kind} sink on a disk has one writer, and in a cluster tasks move. ` +
            `${inBucket} to a topic, and copy that to the ${sink.plan.kind} sink ${alone}.`,
        );
      } else if (sink.plan.takes === 'snapshots') {
        sink.place.problem(
          `A ${sink.plan.kind} sink in table mode shows the whole result of one commit, and in a cluster each shard ` +
            'commits its own part. Give it mode: append, or read the table from the API or a database.',
        );
      }
    }
  }
}

const isTiedToMachine = ({ kind, isInBucket }: SourcePlan): boolean =>
  kind !== 'topic' && kind !== 'unavailable' && !isInBucket;

/** Reports the watermarks that would not move as they do on one machine. */
function checkWatermark(plan: Pipeline, place: Place, pipelines: readonly PlacedPipeline[], shards: number): void {
  const { operator, time, right } = plan;
  const chain = [plan, ...edgeAncestorsOf(plan)];
  const bounded = right && time.ordered ? chain.find(({ source }) => source.bounded) : undefined;
  if (bounded) {
    place
      .get('join')
      .misplaced(
        `In a cluster a join by time would wait for ever for the end of ${bounded.source.label}. ` +
          `Give ${bounded.name} "watch: true" and "time.idle", or use a "lookup" step.`,
      );
  }
  const rejectsLate = time.delayMs !== null && (operator.window !== null || time.ordered || operator.takesDeletes);
  const keyed = rejectsLate && shards > 1 ? keyedWriterOf(chain, pipelines) : undefined;
  if (!keyed) return;
  const remedy = operator.window
    ? `Leave out "delay", so that no window closes, or read ${keyed.name} with from: { pipeline: ${keyed.name} }.`
    : `Read it with from: { pipeline: ${keyed.name} }, which carries its watermark.`;
  const why = `In a cluster the shards of ${keyed.name} write to a topic at their own pace, so its rows would be late here by chance.`;
  if (place.get('time', 'delay').given) place.get('time', 'delay').problem(`${why} ${remedy}`);
  else place.get('from').misplaced(`${why} ${remedy}`);
}

/** The nearest pipeline with a key whose rows reach these through a topic. */
function keyedWriterOf(chain: readonly Pipeline[], pipelines: readonly PlacedPipeline[]): Pipeline | undefined {
  const names = new Set(chain.flatMap(({ writers }) => writers));
  for (const name of names) {
    const writer = pipelines.find((each) => each.plan.name === name)?.plan;
    if (writer && writer.key.length > 0) return writer;
    for (const further of writer?.upstream ?? []) names.add(further);
  }
  return undefined;
}

import { availableParallelism } from 'node:os';
import { openStore } from '../store/lmdb-store.ts';
import { systemClock as clock } from '../system/clock.ts';
import { UsageFailure } from '../system/failure.ts';
import { limitHeapGrowth } from '../system/heap.ts';
import { workAlone } from './alone.ts';
import { withHost } from './host.ts';
import { onInterruption } from './interruption.ts';
import { type Invocation, pipelineNamed, topologyOf } from './invocation.ts';
import { counted, showProgress } from './progress.ts';
import { logSummary } from './summary.ts';
import { type LogOptions, OutputClosed } from './terminal.ts';
import { openTopics } from './topics.ts';

interface RunOptions extends LogOptions {
  host?: string;
  port?: number;
  once?: boolean;
  drain?: boolean;
  timers?: boolean;
  carry?: string[];
  threads?: number;
}

export async function run(invocation: Invocation, options: RunOptions): Promise<number> {
  const {
    host,
    port,
    once = false,
    drain = false,
    timers = false,
    carry = [],
    threads: spareThreads = defaultThreads(),
  } = options;
  if (drain && !once) throw new UsageFailure('--drain closes windows at the end of the input, so it needs --once.');
  if (timers && !drain)
    throw new UsageFailure('--timers fires timers at the end of the input, so it needs --once --drain.');
  limitHeapGrowth();
  const { terminal } = invocation;
  const { log } = terminal;
  // Until the engine runs there is nothing to commit.
  let stop = (): void => void terminal.exit(0);
  onInterruption(() => {
    terminal.progress('Committing. Ctrl+C again exits at once.');
    stop();
  });
  const written = await topologyOf(invocation);
  const topology = host === undefined ? written : withHost(written, host);
  terminal.redact = topology.redact;
  for (const name of carry) pipelineNamed(topology, name);
  await terminal.startLogging(options);
  for (const warning of topology.warnings) log.warn(warning);
  let outputClosed = false;
  const print = (text: string): Promise<void> =>
    terminal.print(text).catch((error) => {
      outputClosed ||= error instanceof OutputClosed;
      if (outputClosed) stop();
      throw error;
    });

  const closers: (() => unknown)[] = [];
  try {
    const store = await openStore(topology.stateFolder, 'write', { log });
    closers.push(() => store.close());
    const topics = await openTopics(topology, store, log);
    closers.push(() => topics.close());
    const { pipelines, name, cluster } = topology;
    const engineOptions = {
      pipelines,
      name,
      store,
      topics,
      clock,
      log,
      print,
      once,
      drain,
      timers,
      carry,
      spareThreads,
    };
    const work = cluster
      ? (await import('./clustered.ts')).workInCluster(topology, cluster, engineOptions)
      : await workAlone(topology, engineOptions);
    const closersBeforeWork = closers.push(() => work.stop()) - 1;
    let stopped = false;
    const stopping = new Promise<void>((resolve) => {
      stop = () => {
        stopped = true;
        resolve();
      };
    });
    if (outputClosed) stop();
    const admin = !once || port !== undefined ? await work.serve(port) : undefined;
    if (admin) {
      closers.push(() => admin.close());
      const where = topology.kafka ? `on Kafka at ${topology.kafka.brokers.join(', ')}` : 'embedded';
      log.info(
        `Running ${counted(pipelines.length, 'pipeline')}; topics are ${where}. Admin API and live page: ${admin.url}`,
      );
    }
    closers.push(showProgress(terminal, work.headway));
    await Promise.race([stopping, work.toEnd(admin?.url)]);
    const failed = work.failed();
    const wasStopped = stopped;
    // The store stays open, for the counts of the last commit.
    for (const close of closers.splice(closersBeforeWork).reverse()) await close();
    const isCut = wasStopped && once;
    const ending = isCut ? 'interrupted' : once && failed.length === 0 ? 'finished' : 'stopped';
    logSummary(log, work.totals(), ending, performance.now());
    if (outputClosed) {
      log.error(
        'Standard output was closed, so weir has stopped. What was committed is kept. To run without it, remove the console sink.',
      );
      return 1;
    }
    if (failed.length === 0 || (wasStopped && !once)) return 0;
    log.error(`Failed: ${failed.join(', ')}. What was committed is kept.`);
    return 1;
  } finally {
    for (const close of closers.reverse()) await close();
  }
}

/** One thread only moves the work and adds a copy, so it takes three cores to gain. */
function defaultThreads(): number {
  const spare = Math.min(availableParallelism() - 1, 4);
  return spare >= 2 ? spare : 0;
}

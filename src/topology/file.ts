import { existsSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { Mistakes } from '../plan/checking/mistakes.ts';
import type { Path, Place } from '../plan/checking/place.ts';
import type { KafkaSettings } from '../plan/kafka-settings.ts';
import { UsageFailure } from '../system/failure.ts';
import { readDocument } from './document.ts';
import { parseDotenv } from './dotenv.ts';
import { planS3 } from './s3.ts';
import { planSettings, type Settings } from './settings.ts';
import { plainLines, readTextFile } from './text-file.ts';
import type { Environment } from './variables.ts';

export interface Loading {
  /** In place of the process's environment. `.env` fills in what it lacks. */
  env?: Environment;
  /** In place of the file's `state`. */
  stateFolder?: string;
}

export interface Compiling extends Loading {
  file: string;
  warnings?: string[];
}

/** The text of a topology file, and the environment with its `.env`. */
export async function readTopologyFile(file: string, loading: Loading): Promise<[text: string, Compiling]> {
  const topology = await readTextFile(file, shown(file));
  if (!topology) throw new UsageFailure(whyAbsent(file));
  const dotenv = await withDotenv(dirname(file), loading.env ?? process.env);
  const warnings = [topology.warning, dotenv.warning].filter((warning) => warning !== undefined);
  return [topology.text, { ...loading, file, env: dotenv.env, warnings }];
}

/** Checks the settings, then whatever `planRest` plans, and throws all the mistakes of both at once. */
export async function compileFile<Rest>(
  text: string,
  { file, env = process.env, stateFolder, warnings = [] }: Compiling,
  needed: (path: Path) => boolean,
  planRest: (
    pipelines: Place,
    settings: Pick<Settings, 'file' | 'stateFolder' | 'cluster'> & { folder: string },
  ) => Promise<Rest>,
): Promise<Settings & Rest> {
  const mistakes = new Mistakes(shown(file), plainLines(text));
  const root = readDocument(mistakes, env, (path) => needed(path) && !(stateFolder && path[0] === 'state'));
  const folder = dirname(resolve(file));
  const settings = planSettings(root, folder, needed(['cluster']));
  mistakes.s3 = planS3(root.get('s3'), env);
  const paths = { file: resolve(file), stateFolder: stateFolder ? resolve(stateFolder) : settings.stateFolder };
  const rest = await planRest(root.get('pipelines'), { ...settings, ...paths, folder });
  mistakes.throwIfAny();
  const redact = (line: string): string => mistakes.secrets.redact(line);
  const redactData = (value: string): string => mistakes.secrets.redactData(value);
  return { ...settings, ...paths, ...rest, warnings: [...warnings, ...mistakes.warnings()], redact, redactData };
}

/** The settings, and what can be told of the pipelines without checking them. */
export type Outline = Settings & {
  pipelineNames: string[];
  topicsRead: { topic: string; format: string }[];
  /** The pipelines that read a topic that this one writes. */
  readersOf(pipeline: string): string[];
};

/** The settings that a command cannot do without, besides the state folder. Variables in the others may be unset. */
const needs = { folder: [], kafka: ['kafka'], cluster: ['kafka', 'name', 'cluster.session_timeout'] };

/** For commands that run no pipeline. */
export async function loadSettings(file: string, loading: Loading & { needs: keyof typeof needs }): Promise<Outline> {
  const parts: unknown[] = ['state', ...needs[loading.needs]];
  const needed = (path: Path): boolean => parts.includes(path[0]) || parts.includes(path.join('.'));
  return compileFile(...(await readTopologyFile(file, loading)), needed, async (pipelines) => ({
    pipelineNames: [...(pipelines.entries?.keys() ?? [])],
    topicsRead: pipelines.children.flatMap(topicsRead),
    readersOf: (name: string) => readersOf(pipelines.get(name), pipelines),
  }));
}

function topicsRead(pipeline: Place): Outline['topicsRead'] {
  return pipeline
    .get('from')
    .asList()
    .flatMap((source) => {
      const format = source.get('format').scalar?.text || 'json';
      return source
        .get('topic')
        .asList()
        .flatMap(({ scalar }) => (scalar?.text ? [{ topic: scalar.text, format }] : []));
    });
}

function readersOf(writer: Place, pipelines: Place): string[] {
  const topicOf = (place: Place): string => place.get('topic').scalar?.text ?? '';
  const sinks = [...writer.get('to').asList(), ...writer.get('rejects', 'to').asList()];
  const written = sinks.map(topicOf).filter(Boolean);
  return [...(pipelines.entries ?? [])]
    .filter(([, reader]) => topicsRead(reader).some(({ topic }) => written.includes(topic)))
    .map(([name]) => name);
}

/** What `KAFKA_BROKERS` says, where there is no topology file. */
export async function brokersFromEnvironment(): Promise<KafkaSettings | null> {
  const { env } = await withDotenv('.', process.env);
  const compiling = { file: 'KAFKA_BROKERS', env };
  const settings = await compileFile(
    'kafka:\n  brokers: ${KAFKA_BROKERS:-}',
    compiling,
    () => true,
    async () => ({}),
  );
  return settings.kafka;
}

async function withDotenv(folder: string, real: Environment): Promise<{ env: Environment; warning?: string }> {
  const file = join(folder, '.env');
  const dotenv = await readTextFile(file, shown(file));
  const set = Object.entries(real).filter(([, value]) => value !== undefined);
  return {
    env: { ...parseDotenv(dotenv?.text ?? '', shown(file)), ...Object.fromEntries(set) },
    warning: dotenv?.warning,
  };
}

function shown(file: string): string {
  const near = relative('.', file);
  return isAbsolute(file) && near && !near.startsWith('..') ? near : file;
}

function whyAbsent(file: string): string {
  if (existsSync(file) && statSync(file).isDirectory()) {
    return `${file} is a folder. Name the topology file in it: -t ${join(file, 'topology.yaml')}`;
  }
  const similar = [file.replace(/\.yaml$/, '.yml'), `${file}.yaml`, `${file}.txt`].find((other) => existsSync(other));
  const remedy = similar ? `Did you mean -t ${similar}?` : 'Name one with -t FILE, or start one with "weir init".';
  return `There is no topology file ${file}. ${remedy}`;
}

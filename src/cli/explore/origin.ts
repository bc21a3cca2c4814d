// Says where a topic or a file is, as a topology would. So `peek` and `init --from` read exactly what `run` will.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { parse, stringify } from 'yaml';
import type { Topology } from '../../plan/plan.ts';
import { UsageFailure } from '../../system/failure.ts';
import { brokersFromEnvironment, loadSettings, readTopologyFile } from '../../topology/file.ts';
import { compileTopology } from '../../topology/load.ts';
import type { InputOptions } from '../input.ts';
import { defaultTopologyFile, type Invocation } from '../invocation.ts';

/** Options as they are written in YAML, with their variables unexpanded. */
export type Written = Record<string, unknown>;

export interface ConnectionOptions {
  brokers?: string;
  registry?: string;
}

export interface OriginOptions extends ConnectionOptions, Omit<InputOptions, 'inputFormat'> {
  inputFormat?: string;
  keyFormat?: string;
  schema?: string;
  message?: string;
}

export interface Origin {
  /** What the user named. */
  name: string;
  isTopic: boolean;
  /** The top of a topology: `kafka`, `s3` and `state`. */
  settings: Written;
  from: Written;
}

const isUrl = (name: string): boolean => /^[a-z][a-z\d]+:\/\//i.test(name);

/** Text that must not be taken for a variable. */
export const literal = (text: string): string => text.replaceAll('${', () => '$${');

/** A name is a topic unless there is such a file, or no topic could have it. Paths start at the topology file. */
export async function originOf(invocation: Invocation, name: string, options: OriginOptions): Promise<Origin> {
  const {
    inputFormat: format,
    keyFormat,
    schema,
    message,
    encoding,
    delimiter,
    decimal,
    header,
    member,
    sheet,
  } = options;
  const isTopic = /^[\w.-]{1,249}$/.test(name) && (options.brokers !== undefined || !existsSync(name));
  const given = {
    ...(isTopic ? { topic: name } : { file: literal(isUrl(name) ? name : pathFor(invocation, name)) }),
    ...{ format, key_format: keyFormat, schema: schema && literal(pathFor(invocation, schema)), message },
    ...{ encoding, delimiter, decimal, header, columns: options.columns?.map(literal), member, sheet },
  };
  const from = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  if (!isTopic && !isUrl(name)) return { name, isTopic, settings: {}, from };
  const document = await existingTopology(invocation);
  if (!isTopic) return { name, isTopic, settings: document?.s3 ? { s3: document.s3 } : {}, from };
  const lack = `There is no file ${name}, and no topology to say where a topic of that name lives.`;
  const settings = await topicSettings(invocation, options, lack);
  // No guess can find a schema's file or the names of a line's cells.
  const reader = sourcesIn(document).find((source) => source.topic === name && (source.schema || source.columns));
  const { start: _start, on_gap: _onGap, ...known } = format === undefined && reader ? reader : ({} as Written);
  return { name, isTopic, settings, from: { ...known, ...from } };
}

/** From the flags, else the topology, else `KAFKA_BROKERS`. `lack` opens the message if none says where topics are. */
export async function topicSettings(
  invocation: Invocation,
  { brokers, registry }: ConnectionOptions,
  lack: string,
): Promise<Written> {
  const document = await existingTopology(invocation);
  const registered = registry === undefined ? {} : { schema_registry: { url: literal(registry) } };
  // The topology's password is not for other brokers.
  if (brokers !== undefined) return { kafka: { brokers: literal(brokers), ...registered } };
  if (!document && (await brokersFromEnvironment())) return { kafka: { brokers: '${KAFKA_BROKERS}', ...registered } };
  if (!document && !invocation.stateFolder) {
    throw new UsageFailure(`${lack} Add --brokers HOST:PORT or -t FILE, or set KAFKA_BROKERS.`);
  }
  const kafka = { ...(document?.kafka as Written | undefined), ...registered };
  const state = invocation.stateFolder ? literal(pathFor(invocation, invocation.stateFolder)) : document?.state;
  return { ...(state ? { state } : {}), ...(Object.keys(kafka).length > 0 ? { kafka } : {}) };
}

/** Checks the options as a topology's, and plans the source. */
export async function compileOrigin(
  { terminal, topologyFile }: Invocation,
  { settings, from }: Pick<Origin, 'settings' | 'from'>,
): Promise<Topology> {
  const file = resolve(dirname(topologyFile), 'options');
  // Lines of CSV need a field, though whole records are read here.
  const fields = from.topic && from.columns ? { fields: { any: 'string' } } : {};
  const text = stringify({ ...settings, pipelines: { main: { from, ...fields } } });
  const topology = await compileTopology(text, { file, env: await environmentBeside(topologyFile) });
  const redactOthers = terminal.redact;
  terminal.redact = (line) => redactOthers(topology.redact(line));
  return topology;
}

/** The one that `-t` names. While `init` has yet to write that, the one in its folder. */
export function existingTopologyFile({ topologyFile }: Invocation): string | undefined {
  return [topologyFile, resolve(dirname(topologyFile), defaultTopologyFile)].find((file) => existsSync(file));
}

async function existingTopology(invocation: Invocation): Promise<Written | undefined> {
  const file = existingTopologyFile(invocation);
  if (!file) return undefined;
  // For its messages, if the file is not valid YAML.
  await loadSettings(file, { stateFolder: invocation.stateFolder, needs: 'folder' });
  return parse((await readTopologyFile(file, {}))[0], { schema: 'failsafe', merge: true, logLevel: 'silent' }) || {};
}

function sourcesIn(document: Written | undefined): Written[] {
  const pipelines = Object.values((document?.pipelines ?? {}) as Record<string, { from?: Written } | null>);
  return pipelines.flatMap((pipeline): Written[] => [pipeline?.from ?? []].flat());
}

async function environmentBeside(topologyFile: string): Promise<Record<string, string | undefined>> {
  const dotenv = resolve(dirname(topologyFile), '.env');
  return existsSync(dotenv) ? { ...(await readTopologyFile(dotenv, {}))[1].env } : process.env;
}

function pathFor({ topologyFile }: Invocation, path: string): string {
  return isAbsolute(path) ? path : relative(dirname(topologyFile), path) || '.';
}

import type { z } from 'zod';
import type { Decoding, KeyFormat } from '../formats/decoding.ts';
import { formatOfName } from '../formats/files/options.ts';
import { planDecoding } from '../formats/options.ts';
import { type Message, messageBytes, type RecordFormat, type Records } from '../formats/records.ts';
import { rate, topicName } from '../plan/kind.ts';
import { openTranscoder, type Transcoder } from '../registry/transcoder.ts';
import { Pace } from '../sources/file/pace.ts';
import { systemClock } from '../system/clock.ts';
import { Failure, messageOf, UsageFailure } from '../system/failure.ts';
import { Rejection } from '../values/reject.ts';
import { BadRecords } from './bad-records.ts';
import { destinationOf, type Target } from './destination.ts';
import { type InputOptions, readInput } from './input.ts';
import { onInterruption } from './interruption.ts';
import { type Invocation, topologyOf } from './invocation.ts';
import { counted } from './progress.ts';

interface ProduceOptions extends InputOptions {
  format?: RecordFormat;
  schema?: string;
  message?: string;
  key?: string;
  keyFormat?: KeyFormat;
  rate?: string;
  partitions?: number;
}

export async function produce(
  invocation: Invocation,
  topic: string,
  path: string | undefined,
  options: ProduceOptions,
): Promise<number> {
  const { terminal } = invocation;
  const { log } = terminal;
  const file = path ?? '-';
  checked(topicName, topic);
  const pace = options.rate === undefined ? undefined : new Pace(checked(rate, options.rate), systemClock);
  const keys = options.key === undefined ? undefined : (await import('./message-key.ts')).keyReader(options.key);
  const destination = await destinationOf(invocation, topic, options.partitions);
  const encoding = await encodingOf(invocation, topic, options, destination.readAs);
  const isEncoded = encoding && (encoding.format !== 'json' || encoding.schema);
  const expected = expectedIn(file, options, isEncoded ? 'json' : destination.readAs);
  const bad = new BadRecords(log);
  let sent = 0;
  let sending: Promise<void> | undefined;
  const interruption = new AbortController();
  // Ctrl+C is a natural end of typed lines, but leaves a file half sent.
  const stoppedStatus = file === '-' && process.stdin.isTTY ? 0 : 1;
  onInterruption(async () => {
    interruption.abort();
    await sending?.catch(() => {});
    log.info(`Stopped after ${counted(sent, 'record')}.`);
    await terminal.exit(stoppedStatus);
  });

  // Opened at the first records, so that a file that cannot be read creates nothing.
  let target: Target | undefined;
  let transcode: Transcoder | undefined;
  try {
    for await (const records of readInput(terminal, file, options, expected, () => sent)) {
      const keyOf = keys?.of(records);
      if (encoding)
        transcode ??= await openTranscoder(
          topic,
          encoding,
          options.key ?? '',
          sampleOf(records, keyOf),
          destination.registry,
        );
      target ??= await destination.open();
      const messages = messagesOf(records, keyOf, transcode, target.maxBytes, bad);
      for (let from = 0; from < messages.length; ) {
        const count = (await pace?.admit(messages.length - from, interruption.signal)) ?? messages.length;
        if (interruption.signal.aborted) return stoppedStatus;
        sending = target.producer.send(messages.slice(from, from + count)).then(() => {
          sent += count;
        });
        await sending;
        from += count;
      }
    }
    target ??= await destination.open();
  } catch (error) {
    if (sent === 0) throw error;
    throw new Failure(`${messageOf(error)}\n${counted(sent, 'record')} had been sent to ${topic} by then.`);
  } finally {
    await target?.close();
  }
  if (keys?.missing) log.warn(`${counted(keys.missing, 'record')} had no "${options.key}" and went without a key.`);
  if (bad.count > 0) log.warn(`Could not send ${counted(bad.count, 'record')} ${bad.summary()}.`);
  log.info(`Sent ${counted(sent, 'record')} to ${topic} ${target.where}.`);
  return sent === 0 && bad.count > 0 ? 1 : 0;
}

/** How messages are written: as the options say, or else as the topology reads the topic. Undefined for JSON or text as it is. */
async function encodingOf(
  invocation: Invocation,
  topic: string,
  options: ProduceOptions,
  readAs: string | undefined,
): Promise<Decoding | undefined> {
  const { format = readAs, schema, message, key, keyFormat } = options;
  if (keyFormat && key === undefined) throw new UsageFailure('--key-format needs --key, which names the column.');
  const isEncoded = format === 'avro' || format === 'protobuf' || format === 'csv';
  if (!isEncoded && schema === undefined && message === undefined) return keyFormat && { format: 'json', keyFormat };
  if (format === readAs && schema === undefined && message === undefined) {
    const { pipelines } = await topologyOf(invocation, { offline: true });
    const source = pipelines.find((pipeline) => pipeline.source.topic === topic)?.source;
    if (source) return { ...source, keyFormat: keyFormat ?? source.keyFormat };
  }
  const problem = ([option]: string[], why: string): never => {
    throw new UsageFailure(`--${option}: ${why}`);
  };
  const written = { format: isEncoded ? format : 'json', schema, message, key_format: keyFormat } as const;
  return planDecoding(written, { folder: '.', problem }, isEncoded ? [] : ['schema']);
}

/** Where the input does not say whether it is prose or a table, the pipelines that will read it do. */
function expectedIn(file: string, options: InputOptions, readAs: string | undefined): RecordFormat | 'any' {
  if (options.inputFormat ?? options.delimiter ?? options.decimal) return 'any';
  const named = formatOfName(file);
  if (readAs === 'text' && named === undefined) return 'text';
  return readAs === 'json' && named === 'text' ? 'json' : 'any';
}

function checked<Parsed>(schema: z.ZodType<Parsed>, text: string): Parsed {
  const { data, error } = schema.safeParse(text);
  if (error) throw new UsageFailure(error.issues[0].message);
  return data;
}

function recordAt({ bytes, spans }: Records, index: number): Buffer {
  return bytes.subarray(spans[index * 4], spans[index * 4 + 1]);
}

function sampleOf(records: Records, keys: (string | null)[] | undefined): { key: string | null; json: Buffer }[] {
  return Array.from({ length: records.count }, (_, index) => ({
    key: keys?.[index] ?? null,
    json: recordAt(records, index),
  }));
}

function messagesOf(
  records: Records,
  keys: (string | null)[] | undefined,
  transcode: Transcoder | undefined,
  maxBytes: number,
  bad: BadRecords,
): Message[] {
  const { faults, file } = records;
  const messages: Message[] = [];
  for (let index = 0; index < records.count; index++) {
    const value = recordAt(records, index);
    const key = keys?.[index] ?? null;
    try {
      const fault = faults?.get(index);
      if (fault) throw fault;
      const message = transcode?.(key, value) ?? { key, value };
      const size = messageBytes(message);
      if (size > maxBytes) throw new Rejection('too_large', `It has ${size} bytes, and the topic takes ${maxBytes}.`);
      messages.push(message);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      const place = file ? `${file.name}:${file.lines[index]}` : null;
      bad.add({ ...error, place, raw: value.toString('utf8', 0, 1024) });
    }
  }
  return messages;
}

import type { z } from 'zod';
import { formatOfName } from '../formats/files/options.ts';
import type { Message, RecordFormat, Records } from '../formats/records.ts';
import { rate, topicName } from '../plan/kind.ts';
import { Pace } from '../sources/file/pace.ts';
import { systemClock } from '../system/clock.ts';
import { Failure, messageOf, UsageFailure } from '../system/failure.ts';
import { Rejection } from '../values/reject.ts';
import { BadRecords } from './bad-records.ts';
import { destinationOf, type Target } from './destination.ts';
import { type InputOptions, readInput } from './input.ts';
import { onInterruption } from './interruption.ts';
import type { Invocation } from './invocation.ts';
import { counted } from './progress.ts';

interface ProduceOptions extends InputOptions {
  rate?: string;
  key?: string;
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
  const expected = expectedIn(file, options, destination.readAs);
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
  try {
    for await (const records of readInput(terminal, file, options, expected, () => sent)) {
      const keyOf = keys?.of(records);
      target ??= await destination.open();
      const messages = messagesOf(records, keyOf, target.maxBytes, bad);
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

function messagesOf(
  records: Records,
  keys: (string | null)[] | undefined,
  maxBytes: number,
  bad: BadRecords,
): Message[] {
  const { bytes, spans, faults, file } = records;
  const messages: Message[] = [];
  for (let index = 0; index < records.count; index++) {
    const value = bytes.subarray(spans[index * 4], spans[index * 4 + 1]);
    const key = keys?.[index] ?? null;
    const size = value.length + (key === null ? 0 : Buffer.byteLength(key));
    let fault = faults?.get(index);
    if (size > maxBytes) fault ??= new Rejection('too_large', `It has ${size} bytes, and the topic takes ${maxBytes}.`);
    if (fault)
      bad.add({
        ...fault,
        place: file ? `${file.name}:${file.lines[index]}` : null,
        raw: value.toString('utf8', 0, 1024),
      });
    else messages.push({ key, value });
  }
  return messages;
}

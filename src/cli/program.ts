import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { keyFormats } from '../formats/decoding.ts';
import { decimalMarks, fileFormats } from '../formats/files/options.ts';
import { UsageFailure } from '../system/failure.ts';
import { defaultTopologyFile, type Invocation } from './invocation.ts';
import { packageFolder } from './package-folder.ts';
import { logFormats, logLevels, type Terminal } from './terminal.ts';

/** Shown under each command's help, and in the reference. */
export const examples: Record<string, string[]> = {
  weir: ['weir run', 'weir state rainfall', 'weir try rainfall samples/rainfall.csv', 'weir help produce'],
  run: ['weir run', 'weir run -t jobs/sales.yaml --port 0', 'weir run --once --drain', 'weir run --carry rainfall'],
  check: ['weir check', 'weir check -t jobs/sales.yaml'],
  try: [
    'weir try rainfall samples/rainfall.csv',
    'weir try totals orders --limit 1000',
    'weir try paid orders=orders.csv payments=payments.csv',
    'head -1000 events.jsonl | weir try clicks - --format csv',
  ],
  produce: [
    'weir produce demo.rainfall samples/rainfall.csv --rate 50/s',
    'KAFKA_BROKERS=localhost:9092 weir produce orders orders.jsonl --key order_id',
  ],
  state: [
    'weir state rainfall',
    'weir state rainfall --sort -count --limit 10',
    'weir state rainfall "NORTH COAST" --format json',
    'weir state trains --from 2024-03-01T08:00 --to 2024-03-01T09:00 --format csv',
  ],
  rejects: ['weir rejects rainfall', 'weir rejects rainfall --format jsonl'],
  plan: ['weir plan', 'weir plan --carry rainfall'],
  reset: ['weir reset rainfall'],
  test: ['weir test', 'weir test cases/heat.yaml cases/silence.yaml'],
  topics: ['weir topics', 'weir topics --brokers localhost:9092'],
  peek: [
    'weir peek orders.csv',
    'weir peek orders --brokers localhost:9092 --follow',
    'weir peek orders --last --values --format jsonl',
  ],
  init: [
    'weir init --from orders.csv',
    'weir init --from orders --brokers localhost:9092',
    'weir init',
    'weir init weather',
    'weir init sales -t shop/topology.yaml',
  ],
  backup: ['weir backup backups/monday'],
  restore: ['weir restore backups/monday'],
};

/** Takes the command's arguments, then its options. It may give an exit status other than 0. */
type Action = (invocation: Invocation, ...given: never[]) => Promise<number> | Promise<void>;

/** Each command's code is loaded only when it runs. It gives its exit status to `end`, or throws. */
export function createProgram(terminal: Terminal, end: (status: number) => void): Command {
  const { version } = JSON.parse(readFileSync(join(packageFolder, 'package.json'), 'utf8'));
  const program = new Command('weir')
    .description('Keeps a few numbers for each key of a stream, exactly once, as topology.yaml says.')
    .option('-t, --topology <file>', 'the topology file', defaultTopologyFile)
    .option('--state <dir>', "the state folder, in place of the topology's", nonEmpty)
    .version(version, '-v, --version', 'print the version')
    .helpOption('-h, --help', 'print help')
    .helpCommand('help [command]', "Print a command's options and examples.")
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (each) => each.name() })
    .showHelpAfterError('Add --help to see the options and some examples.')
    .exitOverride();
  const command = (usage: string, load: () => Promise<Action>): Command =>
    program.command(usage).action(async (...given) => {
      const { topology: topologyFile, state: stateFolder } = program.opts();
      if (topologyFile !== defaultTopologyFile) terminal.flags.push('-t', topologyFile);
      if (stateFolder !== undefined) terminal.flags.push('--state', stateFolder);
      const action = await load();
      end((await action({ terminal, topologyFile, stateFolder }, ...(given as never[]))) ?? 0);
    });

  command('run', async () => (await import('./run.ts')).run)
    .description('Run the pipelines until Ctrl+C or SIGTERM, then commit and exit.')
    .option('--port <number>', "the admin port, in place of the topology's; 0 picks a free one", wholeNumber(0, 65_535))
    .option('--host <host>', "the admin API's address; beyond loopback it needs admin.token or the variable WEIR_TOKEN")
    .option('--once', 'handle the input there is now, deliver it and exit; serves no API unless --port is given')
    .option(
      '--drain',
      'with --once: also close the windows that are still open, release the rows that wait, and end joins',
    )
    .option('--timers', "with --drain: also fire the actors' pending timers")
    .option(
      '--threads <number>',
      'fold a backlog on this many more threads (default: none on one or two cores, else the cores less one, at most 4)',
      wholeNumber(0, 64),
    )
    .addOption(carryOption())
    .addOption(new Option('--log-level <level>', 'the least that is logged').choices(logLevels).default('info'))
    .addOption(new Option('--log-format <format>', 'by default text on a terminal, else json').choices(logFormats));

  command('check', async () => (await import('./check.ts')).check).description(
    'Check the topology file without connecting to anything.',
  );

  withInputOptions(command('try <pipeline> [inputs...]', async () => (await import('./try.ts')).tryPipeline))
    .description(
      'Run a pipeline, and those that it reads, over a file (- for standard input), a folder or a topic. It keeps no state and writes to no sink. For several sources, give SOURCE=INPUT for each.',
    )
    .option('--limit <records>', 'read at most this many from each input', wholeNumber(1))
    .addOption(formatOption());

  withInputOptions(command('produce <topic> [file]', async () => (await import('./produce.ts')).produce))
    .description("Send a file's records, or typed lines, to a topic, creating it if absent.")
    .option('--rate <rate>', 'send at this pace, such as 50/s')
    .option('--key <column>', 'the column or path whose value keys each message')
    .addOption(
      new Option('--format <format>', 'how to write messages; by default, as the topology reads the topic').choices([
        'json',
        'avro',
        'protobuf',
        'csv',
      ]),
    )
    .option('--schema <file>', "an .avsc, .proto or JSON Schema file; by default, the registry's latest")
    .option('--message <name>', 'the Protobuf message type within --schema')
    .addOption(new Option('--key-format <format>', 'how to write keys').choices(keyFormats))
    .option('--partitions <number>', 'for a Kafka topic that has to be created', wholeNumber(1, 10_000));

  command('topics', async () => (await import('./explore/list-topics.ts')).listTopics)
    .description('List the topics, with their partitions, sizes and readers.')
    .addOption(brokersOption())
    .addOption(formatOption());

  withOriginOptions(
    command('peek <topic-or-file>', async () => (await import('./explore/peek.ts')).peek)
      .description('Print the first records of a topic or a file, decoded. It needs no pipeline, and moves no offset.')
      .addOption(limitOption().default(10))
      .option('--last', 'print the last records instead')
      .option('-f, --follow', 'print the last records, then new ones as they come')
      .option('--values', "print only the values of a topic's messages")
      .addOption(formatOption()),
  );

  command('state <pipeline> [key...]', async () => (await import('./state.ts')).printState)
    .description('Print committed state: all of it, one key, or a leading part of a key (@null is null).')
    .option('--from <time>', 'only windows that start at or after this time')
    .option('--to <time>', 'only windows that start before this time')
    .option('--sort <columns>', 'order by these, such as -count,city; a minus is descending, and nulls come last')
    .addOption(limitOption())
    .addOption(formatOption());

  command('rejects <pipeline>', async () => (await import('./rejects.ts')).printRejects)
    .description('Print the rejected records that are kept, oldest first.')
    .addOption(limitOption())
    .addOption(formatOption());

  command('plan', async () => (await import('./plan.ts')).plan)
    .description("Say what a restart would do to each pipeline's state; exit 1 if it would be refused.")
    .addOption(carryOption());

  command('reset <pipeline>', async () => (await import('./reset.ts')).reset)
    .description("Forget a pipeline's state, so that it starts again from its source.")
    .addOption(yesOption());

  command('test [files...]', async () => (await import('./test.ts')).test).description(
    'Run the cases in topology.test.yaml, with no servers. Exits 1 if one fails.',
  );

  withOriginOptions(
    command('init [example]', async () => init).option('--from <topic-or-file>', 'infer a topology from its records'),
  ).description(
    'Start a project here: for your own topic or file, or the demo, rainfall, weather, sales, trains or meetup.',
  );

  command('backup <dir>', async () => (await import('./backup.ts')).backup).description(
    'Copy the state into a new folder, whether or not weir is running.',
  );

  command('restore <dir>', async () => (await import('./restore.ts')).restoreBackup)
    .description('Replace the state with a backup. Stop weir first.')
    .addOption(yesOption());

  for (const each of [program, ...program.commands]) {
    const lines = examples[each.name()]?.map((example) => `  ${example}`);
    if (lines) each.addHelpText('after', `\nExamples:\n${lines.join('\n')}`);
  }
  return program;
}

async function init(
  invocation: Invocation,
  example: string | undefined,
  { from, ...options }: { from?: string },
): Promise<void> {
  if (from === undefined) return (await import('./init.ts')).init(invocation, example);
  if (example !== undefined) throw new UsageFailure(`Name the example "${example}" or --from, but not both.`);
  return (await import('./explore/init-from.ts')).initFrom(invocation, from, options);
}

/** For commands that read a topic or a file without a pipeline. */
function withOriginOptions(command: Command): Command {
  command
    .addOption(brokersOption())
    .option('--registry <url>', "the schema registry, in place of the topology's")
    .addOption(
      new Option('--key-format <format>', "what a topic's keys hold, if the guess is wrong").choices(keyFormats),
    )
    .option('--schema <file>', 'for Avro or Protobuf messages that name no schema of a registry')
    .option('--message <name>', 'the Protobuf message type in that schema');
  return withInputOptions(command, [...fileFormats, 'msgpack', 'avro', 'protobuf']);
}

function brokersOption(): Option {
  return new Option('--brokers <addresses>', "Kafka's brokers, such as localhost:9092, in place of a topology");
}

function withInputOptions(command: Command, formats: readonly string[] = fileFormats): Command {
  return command
    .addOption(
      new Option('--input-format <format>', 'what the input holds, where it does not make that clear').choices(formats),
    )
    .option('--encoding <name>', "the file's encoding, such as windows-1252")
    .option('--delimiter <character>', 'what separates the cells of a CSV file')
    .option('--header', 'the first row of the table holds the names of its columns')
    .option('--no-header', 'the first row of the table is data')
    .option('--columns <names>', 'the names of the columns, with commas between', (names) =>
      names.split(',').map((name) => name.trim()),
    )
    .option('--member <name>', 'which files of a zip or tar to read: a name or a glob')
    .option('--sheet <name>', 'which sheets of a workbook to read: a name or a glob')
    .addOption(new Option('--decimal <mark>', 'the decimal mark of numbers in a CSV file').choices(decimalMarks));
}

function formatOption(): Option {
  return new Option('--format <format>', 'how to print rows')
    .choices(['table', 'json', 'jsonl', 'csv'])
    .default('table');
}

function limitOption(): Option {
  return new Option('--limit <rows>', 'print at most this many').argParser(wholeNumber(1));
}

function yesOption(): Option {
  return new Option('-y, --yes', 'do not ask first; weir asks only on a terminal');
}

function carryOption(): Option {
  const description = "keep what still fits of this pipeline's state across an edit, without a replay; can be repeated";
  return new Option('--carry <pipeline>', description).argParser((name, names: string[] = []) => [...names, name]);
}

function wholeNumber(least: number, most = Infinity): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Write a whole number from ${least} ${most === Infinity ? 'up' : `to ${most}`}.`);
  };
}

function nonEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('Name a folder.');
  return text;
}

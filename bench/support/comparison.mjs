// What the comparisons of engines share: their options, the results file, and the timing and checking of a run.
import { spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { interruptSignal } from './interrupt.mjs';

export const progress = (text) => console.error(`${(performance.now() / 60_000).toFixed(1).padStart(5)} min  ${text}`);

export const someOf = (names) => (text) => {
  const chosen = text === 'none' ? [] : text.split(',');
  if (chosen.every((name) => names.includes(name))) return chosen;
  throw new InvalidArgumentError(`Choose from ${names.join(', ')}, with commas between.`);
};

export function positive(text) {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above 0.');
}

/** Adds the common options to those that `addOwn` declares, and parses them all. */
export function optionsOf(name, addOwn) {
  const command = addOwn(new Command(`npm run bench -- ${name}`))
    .option('--runs <count>', 'runs of each engine on each job', positive, 3)
    .option('--peer-runs <count>', 'runs of each peer, if not as many', positive)
    .option(
      '--results <file>',
      'gets each measurement; those in it are not repeated',
      `out/${name}-${Date.now()}.jsonl`,
    )
    .option('--prepare', 'times nothing, but builds the peers and fills the topics for later runs')
    .option('--check-later', "keeps each run's output for --report to check")
    .option('--report <file>', 'times nothing, but checks what is unchecked in a results file, and prints its tables');
  const options = command.parse().opts();
  if ((options.prepare || options.checkLater) && !process.env.WEIR_TEST_KAFKA) {
    command.error('--prepare and --check-later need a broker that stays. Put its address in WEIR_TEST_KAFKA.');
  }
  if (options.report && !existsSync(options.report)) command.error(`There is no results file ${options.report}.`);
  return options;
}

const idOf = ({ job, engine, messages, run }) => `${job}, ${engine}, ${messages} messages, run ${run}`;

export class Comparison {
  signal = interruptSignal();
  #options;
  #check;
  #file;
  #byId = new Map();

  /** `check` is given a measurement, and throws if the output in its `folder` is wrong. */
  constructor(options, check) {
    this.#options = options;
    this.#check = check;
    this.#file = options.report ?? options.results;
    // A measurement is written again once it is checked, so its last line counts.
    const lines = existsSync(this.#file) ? readFileSync(this.#file, 'utf8').match(/.+/g) : null;
    for (const each of (lines ?? []).map((line) => JSON.parse(line))) this.#byId.set(idOf(each), each);
  }

  /** Times `start` in a fresh folder, unless that run is not wanted. An error is the run's `fault`, so others go on. */
  async time(identity, start) {
    const { runs, peerRuns = runs, prepare, checkLater } = this.#options;
    const wanted = identity.engine === 'weir' ? runs : peerRuns;
    const before = this.#byId.get(idOf({ ...identity, run: identity.run - 1 }));
    const made = this.#byId.get(idOf(identity));
    if (prepare || identity.run > wanted || (made && !made.fault)) return;
    if (identity.run > 1 && (!before || before.cutOff || before.fault)) return;
    // No run should wait for the disk to take what the one before it wrote.
    spawnSync('sync');
    const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
    const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}`;
    const { stdout, ...outcome } = await start({ cwd: folder, signal: this.signal }).catch((error) => {
      rmSync(folder, { recursive: true, force: true });
      this.signal.throwIfAborted();
      return { fault: error.message };
    });
    const measurement = { ...identity, machine, folder, ...outcome };
    this.#record(measurement);
    const { fault, cutOff, wallSeconds, cpuSeconds, peakMb } = measurement;
    const figures = fault ?? `${wallSeconds.toFixed(1)} s, ${cpuSeconds.toFixed(1)} CPU s, ${peakMb.toFixed(0)} MB`;
    progress(`${idOf(identity)}: ${figures}${cutOff ? ', ended at the limit' : ''}`);
    if (cutOff) rmSync(folder, { recursive: true, force: true });
    else if (!fault && !checkLater) await this.#settle(measurement);
  }

  /** Calls `timeAll`, or checks a results file, and prints what `report` makes of the measurements so far. */
  async main(timeAll, report) {
    const { prepare, checkLater, report: isReport } = this.#options;
    if (!prepare && !isReport) progress(`Measurements go to ${this.#file}`);
    await (isReport ? this.#settleAll() : timeAll()).catch((error) => {
      console.error(error.message);
      process.exitCode = 1;
    });
    const measurements = [...this.#byId.values()];
    if (prepare || measurements.length === 0) return;
    const { text, passed } = report(measurements);
    console.log(`${[...new Set(measurements.map(({ machine }) => machine))].join('; ')}.\n\n${text}`);
    if (checkLater) progress(`To check the results, run this again with --report ${this.#file}`);
    if (!passed || measurements.some(({ fault }) => fault)) process.exitCode = 1;
  }

  async #settleAll() {
    const unchecked = [...this.#byId.values()].filter(({ checked, fault, cutOff }) => !checked && !fault && !cutOff);
    for (const each of unchecked.sort((a, b) => a.job.localeCompare(b.job))) await this.#settle(each);
  }

  async #settle(measurement) {
    try {
      await this.#check(measurement);
      this.#record({ ...measurement, checked: true });
      rmSync(measurement.folder, { recursive: true, force: true });
      progress(`${idOf(measurement)}: right`);
    } catch (error) {
      this.signal.throwIfAborted();
      this.#record({ ...measurement, fault: error.message });
      progress(`${idOf(measurement)}: ${error.message} Its output is kept in ${measurement.folder}.`);
    }
  }

  #record(measurement) {
    this.#byId.set(idOf(measurement), measurement);
    mkdirSync(dirname(this.#file), { recursive: true });
    appendFileSync(this.#file, `${JSON.stringify(measurement)}\n`);
  }
}

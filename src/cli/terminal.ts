import { Failure, messageOf } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { withFlags } from './shell.ts';

export const logLevels = ['info', 'warn', 'error'] as const;
export const logFormats = ['text', 'json'] as const;

export interface LogOptions {
  logLevel?: (typeof logLevels)[number];
  logFormat?: (typeof logFormats)[number];
}

/** Whoever read standard output has gone, as `head` does. For a command that only prints, that is no failure. */
export class OutputClosed extends Error {}

const longestFlushMs = 2000;
const clearLine = '\r\x1b[K';
const colours = { dim: 2, red: 31, yellow: 33 };

/** Results go to standard output. All else goes to standard error, without secrets, above one line of progress. */
export class Terminal {
  /** A person is watching standard error. */
  readonly live: boolean = Boolean(process.stderr.isTTY);
  /** Set as soon as a topology is known. */
  redact = (text: string): string => text;
  /** The `-t` and `--state` that this command was given. */
  flags: string[] = [];
  readonly log: Log = {
    info: (message) => this.#say('info', message),
    warn: (message) => this.#say('warn', message),
    error: (message) => this.#say('error', message),
  };
  #leastLevel = 0;
  #sink: Log = this.#linesAfter(() => '');
  #logging = false;
  #progress = '';

  constructor() {
    // `print` hears of these through its callback. Without a listener they would end the process.
    process.stdout.on('error', () => {});
    process.stderr.on('error', () => {});
  }

  /** For a process that stays: each line gets its time, and by default is JSON unless a person is watching. */
  async startLogging({ logLevel = 'info', logFormat = this.live ? 'text' : 'json' }: LogOptions): Promise<void> {
    this.#logging = true;
    this.#leastLevel = logLevels.indexOf(logLevel);
    if (logFormat === 'text') {
      this.#sink = this.#linesAfter(() => `${this.#paint('dim', new Date().toTimeString().slice(0, 8))} `);
      return;
    }
    const { pino } = await import('pino');
    const formatters = { level: (level: string) => ({ level }) };
    this.#sink = pino({ base: null, formatters, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr);
  }

  /** Resolves when the text has been taken, so that a slow reader holds the writer back. */
  print(text: string): Promise<void> {
    if (process.stdout.isTTY) this.progress('');
    return new Promise((resolve, reject) => {
      process.stdout.write(text, (error?: NodeJS.ErrnoException | null) => {
        if (!error) resolve();
        else if (error.code === 'EPIPE' || error.code === 'ERR_STREAM_DESTROYED')
          reject(new OutputClosed('Standard output is closed.'));
        else reject(new Failure(`Cannot write to standard output: ${messageOf(error)}`));
      });
    });
  }

  async printAll(pieces: Iterable<string>): Promise<void> {
    for (const piece of pieces) await this.print(piece);
  }

  /** Replaces the line of progress; an empty one removes it. */
  progress(line: string): void {
    if (!this.live || process.env.TERM === 'dumb' || line === this.#progress) return;
    this.#progress = line;
    process.stderr.write(clearLine + plain(this.redact(line)).slice(0, (process.stderr.columns || 80) - 1));
  }

  /** The command's last word. */
  fail(message: string): void {
    if (this.#logging) this.log.error(message);
    else this.#line(plain(this.redact(withFlags(message, this.flags))));
  }

  /** True where nobody is there to ask. */
  async confirm(question: string): Promise<boolean> {
    if (!this.live || !process.stdin.isTTY) return true;
    const { createInterface } = await import('node:readline');
    const dialogue = createInterface({ input: process.stdin, output: process.stderr });
    return new Promise((resolve) => {
      dialogue.once('close', () => resolve(false));
      dialogue.question(`${question} [y/N] `, (answer) => {
        resolve(/^y(es)?$/i.test(answer.trim()));
        dialogue.close();
      });
    });
  }

  /** Does not wait for the event loop to empty: a driver's idle socket must not keep weir alive. */
  async exit(status: number): Promise<never> {
    this.progress('');
    const flushed = [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done)));
    await Promise.race([Promise.all(flushed), new Promise((done) => setTimeout(done, longestFlushMs))]);
    process.exit(status);
  }

  #say(level: keyof Log, message: string): void {
    if (logLevels.indexOf(level) >= this.#leastLevel) this.#sink[level](this.redact(withFlags(message, this.flags)));
  }

  #linesAfter(lead: () => string): Log {
    return {
      info: (message) => this.#line(lead() + plain(message)),
      warn: (message) => this.#line(`${lead()}${this.#paint('yellow', 'warning:')} ${plain(message)}`),
      error: (message) => this.#line(`${lead()}${this.#paint('red', 'error:')} ${plain(message)}`),
    };
  }

  #line(text: string): void {
    this.progress('');
    process.stderr.write(`${text}\n`);
  }

  #paint(colour: keyof typeof colours, text: string): string {
    return this.live && process.stderr.hasColors() ? `\x1b[${colours[colour]}m${text}\x1b[0m` : text;
  }
}

/** Messages quote records, and a record must not steer the terminal. */
function plain(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '\uFFFD');
}

import { UsageFailure } from '../../system/failure.ts';
import type { S3Settings } from '../s3-settings.ts';
import { Secrets } from './secrets.ts';

const maxMistakesShown = 100;
const maxQuotedCharacters = 140;

interface Remark {
  offset: number;
  message: string;
}

/** Gathers what is wrong with one file, and puts it into words only at the end, when all its secrets are known. */
export class Mistakes {
  readonly secrets = new Secrets();
  /** Kept here like the secrets, since any source, step or sink of the file may name a bucket. */
  s3: S3Settings | undefined;
  readonly #errors = new Map<string, Remark>();
  readonly #warnings = new Map<string, Remark>();
  readonly #hidden: [start: number, end: number][] = [];

  constructor(
    readonly shownAs: string,
    readonly text: string,
  ) {}

  /** The same remark twice, as through a YAML alias, counts once. */
  add(offset: number, message: string): void {
    this.#errors.set(`${offset} ${message}`, { offset, message });
  }

  warn(offset: number, message: string): void {
    this.#warnings.set(`${offset} ${message}`, { offset, message });
  }

  /** Keeps this stretch of the file out of quoted lines. */
  hide(start: number, end: number): void {
    this.#hidden.push([start, end]);
  }

  warnings(): string[] {
    return inOrder(this.#warnings).map((remark) => this.#headline(remark));
  }

  throwIfAny(): void {
    const all = inOrder(this.#errors);
    if (all.length === 0) return;
    const parts = all.slice(0, maxMistakesShown).map((remark) => `${this.#headline(remark)}\n${this.#quote(remark)}`);
    const shown = all.length > maxMistakesShown ? `; the first ${maxMistakesShown} are shown` : '';
    if (all.length > 1) parts.push(`${all.length} mistakes in ${this.shownAs}${shown}.`);
    throw new UsageFailure(parts.join('\n\n'));
  }

  #position(offset: number): { line: number; before: string } {
    const lines = this.text.slice(0, offset).split('\n');
    return { line: lines.length, before: lines[lines.length - 1] };
  }

  #headline({ offset, message }: Remark): string {
    const { line, before } = this.#position(offset);
    return `${this.shownAs}:${line}:${[...before].length + 1}: ${printable(this.secrets.redact(message))}`;
  }

  #quote({ offset }: Remark): string {
    const { line, before } = this.#position(offset);
    const start = offset - before.length;
    const characters = this.secrets.redactSource(this.text.slice(start).split('\n', 1)[0]).split('');
    for (const [first, end] of this.#hidden) characters.fill('*', Math.max(0, first - start), Math.max(0, end - start));
    const whole = characters.join('');
    const from = before.length < maxQuotedCharacters ? 0 : before.length - maxQuotedCharacters / 2;
    const to = from + maxQuotedCharacters;
    const lead = from > 0 ? '…' : '';
    const quoted = printable(lead + whole.slice(from, to) + (whole.length > to ? '…' : ''));
    const indent = ' '.repeat([...(lead + whole.slice(from, before.length))].length);
    return `  ${line} | ${quoted.trimEnd()}\n  ${' '.repeat(String(line).length)} | ${indent}^`;
  }
}

function inOrder(remarks: Map<string, Remark>): Remark[] {
  return [...remarks.values()].sort((a, b) => a.offset - b.offset);
}

function printable(text: string): string {
  return text
    .replaceAll('\t', '→')
    .replaceAll('\n', ' ')
    .replace(/\p{Cc}/gu, '\uFFFD');
}

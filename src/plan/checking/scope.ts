import { ExpressionError } from '../../expression/expression.ts';
import { type Column, isWholeRecord } from '../../values/value.ts';
import { columnName, expressionText } from '../kind.ts';
import type { Place } from './place.ts';
import { read } from './read.ts';
import { choices } from './spelling.ts';

/** The columns at one point of a pipeline, and those that an earlier mistake has left in doubt. */
export class Scope {
  /** Nothing can be said about its columns. */
  static readonly lost = new Scope([], 'all');

  constructor(
    readonly columns: Column[],
    readonly doubtful: readonly string[] | 'all' = [],
  ) {}

  get certain(): boolean {
    return this.doubtful.length === 0;
  }

  /** With other columns and the same doubts. */
  having(columns: Column[]): Scope {
    return new Scope(columns, this.doubtful);
  }

  doubting(name: string): Scope {
    if (this.doubtful === 'all') return this;
    return new Scope(
      this.columns.filter((column) => column.name !== name),
      [...this.doubtful, name],
    );
  }

  /** The column that `place` names. */
  column(place: Place): Column | undefined {
    const name = read(place, columnName);
    if (name === undefined) return undefined;
    const column = this.columns.find((each) => each.name === name);
    if (column || this.#doubts(name)) return column;
    const names = this.columns.map((each) => each.name);
    let remedy = names.length > 0 ? choices(name, names) : '';
    if (name.includes(',')) remedy = `For several, write a list: [${name}].`;
    else if (name.includes('(') || this.#computes(name))
      remedy = 'To use an expression, give it a name with a "set" step first.';
    return place.problem(`There is no column "${name}" here. ${remedy}`);
  }

  /** Checks the expression at `place`. One that mentions a doubtful column waits until that is mended. */
  expression<Checked>(place: Place, check: (text: string, columns: Column[]) => Checked): Checked | undefined {
    const text = read(place, expressionText);
    if (text === undefined || this.#doubts(text)) return undefined;
    try {
      return check(text, this.columns);
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      if (isCut(place))
        return place.problem('Inside { } a comma ends the value. Put the whole expression in quotes.', text.length);
      const hint = isWholeRecord(this.columns) ? ' This pipeline declares no "fields", so it has no columns.' : '';
      return place.problem(`In ${place.label}: ${error.message.replace(/(?<![.?])$/, '.')}${hint}`, error.at);
    }
  }

  /** As `extra.city` and `n + 1` do. */
  #computes(text: string): boolean {
    const first = /^(\w+)(?:[.[]| [-+*/%] | as )/i.exec(text)?.[1];
    return this.columns.some(({ name }) => name === first);
  }

  #doubts(text: string): boolean {
    if (this.doubtful === 'all') return true;
    const words = (written: string): string =>
      ` ${written
        .toLowerCase()
        .replace(/[^\p{L}\p{N}_]+/gu, ' ')
        .trim()} `;
    return this.doubtful.some((name) => words(text).includes(words(name)));
  }
}

/** The entries of `name: EXPRESSION`, less the scraps that YAML makes of an expression that it cut at a comma. */
export function withoutScraps(entries: [string, Place][]): [string, Place][] {
  let cut = false;
  return entries.filter(([, place]) => {
    if (cut && !place.given && !place.scalar) return false;
    cut = isCut(place);
    return true;
  });
}

/** Inside { }, YAML ends a value without quotes at its first comma, even between brackets. */
export function isCut({ scalar, mistakes }: Place): boolean {
  if (!scalar || scalar.text.split('(').length <= scalar.text.split(')').length) return false;
  return mistakes.text[scalar.offsetOf(scalar.text.length)] === ',';
}

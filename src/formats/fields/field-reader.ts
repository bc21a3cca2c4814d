import { Rejection } from '../../values/reject.ts';
import type { Value } from '../../values/value.ts';
import type { Field } from '../field.ts';
import { LentText } from '../json/lent-text.ts';
import { absent, clash, type Locator } from '../json/locator.ts';
import { clashOf } from '../json/paths.ts';
import type { Records } from '../records.ts';
import type { PartReader } from './message-parts.ts';
import { pathText } from './path.ts';
import type { LocatedValues, ValueReader } from './value-reader.ts';

export function sourcesText({ from }: Field): string {
  return from.map((source) => ('path' in source ? pathText(source.path) : source.about)).join(' or ');
}

/** Gives one field's value: the first of its alternatives that is not missing, or else its default. */
export class FieldReader {
  private lent: LentText | undefined;

  /** A number among the `alternatives` is an index into the locator's spans. */
  constructor(
    readonly field: Field,
    readonly values: ValueReader,
    readonly alternatives: (number | PartReader)[],
    private readonly locator: Locator,
  ) {}

  /** Whether `textAt` gives `LentText`. */
  lend(may: boolean): void {
    this.lent = may ? (this.lent ?? new LentText()) : undefined;
  }

  /** Whether the record that was just located has one of the field's paths. */
  isPresent(): boolean {
    const { alternatives, locator } = this;
    for (let choice = 0; choice < alternatives.length; choice++) {
      const source = alternatives[choice];
      if (typeof source === 'number' && locator.spans[source] !== absent) return true;
    }
    return false;
  }

  /** From plain JSON, which is in `bytes`. It is `readWith` without the indirect call, for the commonest records. */
  read(bytes: Buffer, view: DataView, records: Records, index: number, partition: number): Value {
    const { alternatives } = this;
    const { spans } = this.locator;
    for (let choice = 0; choice < alternatives.length; choice++) {
      const source = alternatives[choice];
      let value: Value = null;
      if (typeof source !== 'number') value = source(records, index, partition);
      else if (spans[source] >= 0) value = this.values.fromJson(bytes, view, spans[source], spans[source + 1]);
      else if (spans[source] === clash) throw this.clashAt(source);
      if (value !== null) return value;
    }
    return this.whenMissing();
  }

  /** Without `located`, only the alternatives outside the record are tried. */
  readWith(located: LocatedValues | undefined, records: Records, index: number, partition: number): Value {
    const { alternatives } = this;
    const { spans } = this.locator;
    for (let choice = 0; choice < alternatives.length; choice++) {
      const source = alternatives[choice];
      let value: Value = null;
      if (typeof source !== 'number') value = source(records, index, partition);
      else if (located && spans[source] >= 0) value = located.valueAt(source, this.values);
      else if (located && spans[source] === clash) throw this.clashAt(source);
      if (value !== null) return value;
    }
    return this.whenMissing();
  }

  /** For a string field and a JSON string. */
  textAt(bytes: Buffer, view: DataView, start: number, end: number): Value {
    const { lent } = this;
    return lent ? (lent.at(bytes, view, start, end) as unknown as Value) : this.values.textAt(bytes, view, start, end);
  }

  private whenMissing(): Value {
    const { field } = this;
    if (field.default !== null || !field.required) return field.default;
    const remedy = 'Send one, or give the field a default.';
    throw new Rejection(
      'missing',
      `Field ${field.name}: it is required, but ${sourcesText(field)} has no value. ${remedy}`,
    );
  }

  private clashAt(span: number): Rejection {
    return clashOf(`Field ${this.field.name}: `, this.locator.rivals[span]);
  }
}

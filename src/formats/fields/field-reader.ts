import { isUtf8 } from 'node:buffer';
import { Rejection } from '../../values/reject.ts';
import { formatTimestamp, isTimestamp } from '../../values/timestamp.ts';
import type { Value } from '../../values/value.ts';
import type { Field, FieldSource } from '../field.ts';
import { absent, clash, type Locator } from '../json/locator.ts';
import type { Records } from '../records.ts';
import { complaintsOf, shortened } from './conversion.ts';
import { pathText } from './path.ts';
import { ValueReader } from './value-reader.ts';

export type About = Extract<FieldSource, { about: string }>['about'];

export function sourcesText({ from }: Field): string {
  return from.map((source) => ('path' in source ? pathText(source.path) : source.about)).join(' or ');
}

/** Gives one field's value: the first of its alternatives that is not missing, or else its default. */
export class FieldReader {
  private readonly values: ValueReader;
  private readonly lead: string;

  /** A number among the `alternatives` is an index into the locator's spans. */
  constructor(
    readonly field: Field,
    readonly alternatives: (number | About)[],
    private readonly locator: Locator,
    warnings: string[],
  ) {
    this.lead = `Field ${field.name}: `;
    this.values = new ValueReader(field, complaintsOf(this.lead, warnings));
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

  /** `bytes` is what the spans point into: the record itself, or the JSON that was made of it. */
  read(bytes: Buffer, view: DataView, records: Records, index: number, partition: number): Value {
    const { alternatives } = this;
    const { spans } = this.locator;
    for (let choice = 0; choice < alternatives.length; choice++) {
      const source = alternatives[choice];
      let value: Value = null;
      if (typeof source !== 'number') value = this.readAbout(source, records, index, partition);
      else if (spans[source] >= 0) value = this.values.fromJson(bytes, view, spans[source], spans[source + 1]);
      else if (spans[source] === clash) throw this.clashAt(source);
      if (value !== null) return value;
    }
    return this.whenMissing();
  }

  /** For a record of text, where only the path `line` is left among the alternatives. */
  readLine(line: string, records: Records, index: number, partition: number): Value {
    for (const source of this.alternatives) {
      if (this.field.type.kind === 'record') return JSON.stringify({ line });
      const value =
        typeof source === 'number' ? this.values.fromText(line) : this.readAbout(source, records, index, partition);
      if (value !== null) return value;
    }
    return this.whenMissing();
  }

  private whenMissing(): Value {
    const { field } = this;
    if (field.default !== null || !field.required) return field.default;
    const remedy = 'Send one, or give the field a default.';
    throw new Rejection('missing', `${this.lead}it is required, but ${sourcesText(field)} has no value. ${remedy}`);
  }

  private clashAt(span: number): Rejection {
    const [one, other] = this.locator.rivals[span].map((name) => JSON.stringify(shortened(name)));
    const remedy = 'Write the exact name of one in from.';
    return new Rejection('unreadable', `${this.lead}both ${one} and ${other} match it. ${remedy}`);
  }

  private readAbout(about: About, records: Records, index: number, partition: number): Value {
    const { kind } = this.field.type;
    if (about === '$key') return this.readKey(records, index);
    if (about === '$file') return records.file ? this.values.fromText(records.file.name) : null;
    if (about === '$time') {
      const ms = Math.floor(records.timesMs[index]);
      // Kafka marks a record that has no time with -1.
      if (ms < 0 || !isTimestamp(ms)) return null;
      if (kind === 'timestamp') return ms;
      return kind === 'string' || kind === 'json' ? formatTimestamp(ms) : this.values.fromText(`${ms}`);
    }
    const number = about === '$offset' ? records.offsets[index] : partition;
    return kind === 'int' || kind === 'json' ? number : this.values.fromText(`${number}`);
  }

  private readKey({ bytes, spans }: Records, index: number): Value {
    const start = spans[index * 4 + 2];
    if (start < 0) return null;
    const text = utf8At(bytes, start, spans[index * 4 + 3]);
    if (text !== undefined) return this.values.fromText(text);
    const hex = shortened(bytes.toString('hex', start, spans[index * 4 + 3]));
    throw new Rejection('wrong_type', `${this.lead}the key 0x${hex} is not UTF-8. Write keys as text.`);
  }
}

/** Undefined if the bytes are not UTF-8. */
export function utf8At(bytes: Buffer, start: number, end: number): string | undefined {
  const text = bytes.toString('utf8', start, end);
  return text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end)) ? undefined : text;
}

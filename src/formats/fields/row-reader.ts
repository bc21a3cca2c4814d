import { Rejection } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { viewOf } from '../bytes.ts';
import type { Decoding } from '../decoding.ts';
import { isUnavailable } from '../envelopes/debezium.ts';
import type { About, Field } from '../field.ts';
import type { Body } from '../format.ts';
import { absent } from '../json/locator.ts';
import { parseJson, valueAt } from '../json/parse.ts';
import { type Json, JsonPaths } from '../json/paths.ts';
import type { JsonReader } from '../json/reader.ts';
import { placesNamed, type WantedPath } from '../json/wanted.ts';
import type { Records } from '../records.ts';
import type { BinaryLocator, Schema } from '../schemas/schema.ts';
import { Absences } from './absences.ts';
import { complaintsOf, shortened } from './conversion.ts';
import { FieldReader, sourcesText } from './field-reader.ts';
import { type MessageParts, type PartReader, partReader } from './message-parts.ts';
import { pathText } from './path.ts';
import { compileRowFiller, type RowFiller } from './row-filler.ts';
import { type LocatedValues, ValueReader } from './value-reader.ts';

/** A flattened file has a column that is itself named `main.temp`, so a path is also tried as one exact name. */
function alternativesOf({ from }: Field): (WantedPath | About)[] {
  return from.flatMap((source): (WantedPath | About)[] => {
    if ('about' in source) return [source.about === '$record' ? { path: [], exact: true } : source.about];
    const nested = { path: source.path, exact: false };
    return source.path.length > 1 ? [nested, { path: [pathText(source.path)], exact: true }] : [nested];
  });
}

/** Fills a row with the fields of one record, from JSON, from a line of text, or by a schema. Throws a `Rejection`. */
export class RowReader {
  /** Thrown for a record with none of the fields, if some field can only come from inside the record. */
  readonly strangerFault: Rejection | undefined;
  readonly absences: Absences;
  /** After `readTyped`: the fields that hold Debezium's mark for a value that did not change. */
  readonly unchanged: number[] = [];
  private readonly paths: JsonPaths;
  private readonly json: JsonReader;
  private bytes: Buffer = Buffer.alloc(0);
  private view = viewOf(this.bytes);
  private readonly readers: FieldReader[];
  private readonly fillFromJson: RowFiller;
  /** The spans of all the fields' paths. */
  private readonly fieldSpans: Int32Array;
  /** For each field, the spans of the record's own members that it reads or reads in. */
  private readonly columnSpans: number[][];
  private readonly locators = new WeakMap<Schema, BinaryLocator | undefined>();
  private schema: Schema | undefined;
  private locator: BinaryLocator | undefined;
  private line = '';
  private readonly inLine: LocatedValues = {
    valueAt: (_, values) =>
      values.field.type.kind === 'record' ? JSON.stringify({ line: this.line }) : values.fromText(this.line),
  };
  private readonly inJson: LocatedValues = { valueAt: (span, values) => values.fromTyped(this.paths.at(span) as Json) };

  constructor(
    fields: readonly Field[],
    private readonly decoding: Decoding,
    private readonly parts: MessageParts,
    private readonly warnings: string[],
  ) {
    const isText = decoding.format === 'text';
    const alternatives = fields.map(alternativesOf);
    const wanted = alternatives.flat().filter((source) => typeof source !== 'string');
    this.paths = new JsonPaths(wanted);
    this.json = this.paths.reader;
    const { root, ends } = this.paths;
    const inText = [root, ...placesNamed(root, 'line')];
    this.readers = fields.map((field, index) =>
      this.readerOf(
        field,
        alternatives[index].flatMap((source): (number | About)[] => {
          if (typeof source === 'string') return [source];
          const place = ends[wanted.indexOf(source)];
          return !isText || inText.includes(place) ? [place.span] : [];
        }),
      ),
    );
    this.columnSpans = alternatives.map((sources) =>
      root.inner
        .filter(({ step }) => sources.some((source) => typeof source !== 'string' && source.path[0] === step))
        .map(({ span }) => span),
    );
    this.fillFromJson = compileRowFiller(this.readers, this.json.locator.spans);
    this.fieldSpans = Int32Array.from(
      this.readers.flatMap((reader) => reader.alternatives.filter((source) => typeof source === 'number')),
    );
    this.absences = new Absences(this.readers);
    const inner = fields.filter(({ from }) => from.every((source) => 'path' in source));
    const sought = `The record has none of the declared fields (${shortened(inner.map(sourcesText).join(', '))}).`;
    const remedy = isText
      ? 'Text has one field, line. If this is a table or JSON, set format: csv or json on the source.'
      : 'Check their names, and what else is sent here.';
    this.strangerFault = inner.length > 0 ? new Rejection('missing', `${sought} ${remedy}`) : undefined;
  }

  /** A number among the `sources` is a span. By default they are the field's sources outside the record. */
  readerOf(
    field: Field,
    sources: (number | About)[] = alternativesOf(field).filter((source) => typeof source === 'string'),
  ): FieldReader {
    const complaints = complaintsOf(`Field ${field.name}: `, this.warnings);
    const values = new ValueReader(field, complaints, this.decoding.envelope !== undefined);
    const alternatives = sources.map((source): number | PartReader =>
      typeof source === 'number' ? source : partReader(source, values, this.parts),
    );
    return new FieldReader(field, values, alternatives, this.json.locator);
  }

  lend(fields: readonly number[]): void {
    for (const [index, reader] of this.readers.entries()) reader.lend(fields.includes(index));
  }

  /** JSON that is yet to be checked, with no space round it, no schema and no envelope. */
  readJson(
    bytes: Buffer,
    start: number,
    end: number,
    records: Records,
    index: number,
    partition: number,
    row: Row,
  ): void {
    if (bytes !== this.bytes) [this.bytes, this.view] = [bytes, viewOf(bytes)];
    const { absences, view } = this;
    this.json.read(bytes, view, start, end);
    if (absences.isWatching && absences.observe()) absences.sample(valueAt(bytes, start, end));
    this.refuseStranger();
    this.fillFromJson(bytes, view, records, index, partition, row);
  }

  /** Any JSON. Without it, as for a truncate, only what lies outside the record is read. */
  readTyped(json: Json | undefined, records: Records, index: number, partition: number, row: Row): void {
    const { readers, absences, paths, unchanged } = this;
    unchanged.length = 0;
    if (json) {
      paths.locate(json);
      if (absences.isWatching && absences.observe()) absences.sample(valueAt(json.bytes, json.start, json.end));
      this.refuseStranger();
    }
    const mayBeUnchanged = json && this.decoding.envelope === 'debezium';
    for (let column = 0; column < readers.length; column++) {
      if (mayBeUnchanged && this.isUnchanged(column)) {
        unchanged.push(column);
        row[column] = null;
      } else row[column] = readers[column].readWith(json && this.inJson, records, index, partition);
    }
  }

  private isUnchanged(column: number): boolean {
    const { spans } = this.json.locator;
    return this.columnSpans[column].some((span) => spans[span] >= 0 && isUnavailable(this.paths.at(span) as Json));
  }

  /** False if the body must be turned into JSON first. */
  readBinary(
    { bytes, start, end }: Body,
    schema: Schema,
    records: Records,
    index: number,
    partition: number,
    row: Row,
  ): boolean {
    if (schema !== this.schema) this.follow(schema);
    const { locator, absences } = this;
    if (!locator?.locate(bytes, start, end)) return false;
    if (absences.isWatching && absences.observe()) this.sample(() => schema.toJson(bytes, start, end));
    this.fill(locator, records, index, partition, row);
    return true;
  }

  private follow(schema: Schema): void {
    const { root, reader } = this.paths;
    if (!this.locators.has(schema)) this.locators.set(schema, schema.locator(root, reader.locator.spans));
    this.schema = schema;
    this.locator = this.locators.get(schema);
  }

  /** Only some records are sampled, so a fault in a value that no field reads must not reject one. */
  private sample(toJson: () => string): void {
    try {
      this.absences.sample(parseJson(toJson()));
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
    }
  }

  /** The locator's spans stay at zero for text, so every path that is left counts as present. */
  readLine(line: string, records: Records, index: number, partition: number, row: Row): void {
    const { absences } = this;
    this.line = line;
    if (absences.isWatching && absences.observe()) absences.sample({ line });
    this.fill(this.inLine, records, index, partition, row);
  }

  private fill(located: LocatedValues, records: Records, index: number, partition: number, row: Row): void {
    const { readers } = this;
    this.refuseStranger();
    for (let column = 0; column < readers.length; column++) {
      row[column] = readers[column].readWith(located, records, index, partition);
    }
  }

  private refuseStranger(): void {
    const { fieldSpans, strangerFault } = this;
    if (!strangerFault) return;
    const { spans } = this.json.locator;
    for (let each = 0; each < fieldSpans.length; each++) if (spans[fieldSpans[each]] !== absent) return;
    throw strangerFault;
  }
}

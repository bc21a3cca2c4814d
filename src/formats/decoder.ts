import { Rejection } from '../values/reject.ts';
import type { Row } from '../values/value.ts';
import type { Decoding } from './decoding.ts';
import { DeletedKey } from './deleted-key.ts';
import type { Decoded, Decoder, DecoderOptions, Field } from './field.ts';
import { Absences } from './fields/absences.ts';
import { shortened } from './fields/conversion.ts';
import { type About, FieldReader, sourcesText, utf8At } from './fields/field-reader.ts';
import { pathText } from './fields/path.ts';
import { valueAt } from './json/parse.ts';
import { JsonReader } from './json/reader.ts';
import { isSpace, skipByteOrderMark, skipSpace } from './json/scan.ts';
import { placesNamed, type WantedPath, wantedTree } from './json/wanted.ts';
import { msgpackToJson } from './msgpack.ts';
import { maxRecordBytes, type RecordFormat, type Records } from './records.ts';

export function createDecoder(
  fields: readonly Field[],
  decoding: Decoding | RecordFormat,
  options: DecoderOptions = {},
): Decoder {
  return new RecordDecoder(fields, typeof decoding === 'string' ? decoding : decoding.format, options);
}

const maxRawBytes = 64 * 1024;

/** A flattened file has a column that is itself named `main.temp`, so a path is also tried as one exact name. */
function alternativesOf({ from }: Field): (WantedPath | About)[] {
  return from.flatMap((source): (WantedPath | About)[] => {
    if ('about' in source) return [source.about === '$record' ? { path: [], exact: true } : source.about];
    const nested = { path: source.path, exact: false };
    return source.path.length > 1 ? [nested, { path: [pathText(source.path)], exact: true }] : [nested];
  });
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

class RecordDecoder implements Decoder {
  readonly more = false;
  readonly unchanged: number[] = [];
  private readonly deletedKey: DeletedKey | undefined;
  private readonly json: JsonReader;
  private readonly readers: FieldReader[];
  private readonly absences: Absences;
  /** Set if some field can only come from inside the record, so that a record with none of them is a stranger. */
  private readonly strangerFault: Rejection | undefined;
  private readonly warnings: string[] = [];
  private bytes: Buffer = Buffer.alloc(0);
  private view = viewOf(this.bytes);

  constructor(
    fields: readonly Field[],
    private readonly format: RecordFormat,
    { keyFields }: DecoderOptions,
  ) {
    this.deletedKey =
      keyFields &&
      new DeletedKey(fields, keyFields, (keys) => {
        const decoder = createDecoder(keys, 'json');
        return decoder.decode.bind(decoder);
      });
    const alternatives = fields.map(alternativesOf);
    const paths = alternatives.flat().filter((source) => typeof source !== 'string');
    const { root, ends, spanCount } = wantedTree(paths);
    const inText = [root, ...placesNamed(root, 'line')];
    this.json = new JsonReader(root, spanCount);
    this.readers = fields.map((field, index) => {
      const sources = alternatives[index].flatMap((source): (number | About)[] => {
        if (typeof source === 'string') return [source];
        const place = ends[paths.indexOf(source)];
        return format !== 'text' || inText.includes(place) ? [place.span] : [];
      });
      return new FieldReader(field, sources, this.json.locator, this.warnings);
    });
    this.absences = new Absences(this.readers);
    const inner = fields.filter(({ from }) => from.every((source) => 'path' in source));
    const sought = `The record has none of the declared fields (${shortened(inner.map(sourcesText).join(', '))}).`;
    const remedy =
      format === 'text'
        ? 'Text has one field, line. If this is a table or JSON, set format: csv or json on the source.'
        : 'Check their names, and what else is sent here.';
    this.strangerFault = inner.length > 0 ? new Rejection('missing', `${sought} ${remedy}`) : undefined;
  }

  decode(records: Records, index: number, partition: number, row: Row): Decoded {
    const fault = records.faults?.get(index);
    if (fault) throw fault;
    let { bytes } = records;
    let start = records.spans[index * 4];
    let end = records.spans[index * 4 + 1];
    if (start < 0 && this.deletedKey) {
      this.deletedKey.fill(records, index, partition, row);
      return 'delete';
    }
    if (start < 0 || start === end) return false;
    if (end - start > maxRecordBytes) {
      const why = `The record has ${end - start} bytes, and the limit is ${maxRecordBytes}. Send smaller ones.`;
      throw new Rejection('too_large', why);
    }
    if (this.format === 'text') return this.decodeText(records, index, partition, row);
    if (this.format === 'msgpack') {
      bytes = Buffer.from(msgpackToJson(bytes, start, end));
      start = 0;
      end = bytes.length;
    }
    start = skipSpace(bytes, skipByteOrderMark(bytes, start, end), end);
    if (start === end) return false;
    while (isSpace(bytes[end - 1])) end--;
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }

    const { readers, view, absences } = this;
    this.json.read(bytes, view, start, end);
    if (absences.isWatching && absences.observe()) absences.sample(valueAt(bytes, start, end));
    this.refuseStranger();
    for (let column = 0; column < readers.length; column++) {
      row[column] = readers[column].read(bytes, view, records, index, partition);
    }
    return true;
  }

  /** The locator's spans stay at zero for text, so every path that is left counts as present. */
  private decodeText(records: Records, index: number, partition: number, row: Row): boolean {
    const { readers, absences } = this;
    const end = records.spans[index * 4 + 1];
    const start = skipByteOrderMark(records.bytes, records.spans[index * 4], end);
    if (skipSpace(records.bytes, start, end) === end) return false;
    const line = utf8At(records.bytes, start, end);
    if (line === undefined) throw new Rejection('unreadable', 'The text is not UTF-8. Have it sent as UTF-8.');
    if (absences.isWatching && absences.observe()) absences.sample({ line });
    this.refuseStranger();
    for (let column = 0; column < readers.length; column++) {
      row[column] = readers[column].readLine(line, records, index, partition);
    }
    return true;
  }

  private refuseStranger(): void {
    const { readers, strangerFault } = this;
    if (!strangerFault) return;
    for (let column = 0; column < readers.length; column++) if (readers[column].isPresent()) return;
    throw strangerFault;
  }

  raw({ bytes, spans }: Records, index: number): string {
    const start = Math.max(0, spans[index * 4]);
    const size = Math.max(0, spans[index * 4 + 1] - start);
    const text = bytes.toString(
      this.format === 'msgpack' ? 'base64' : 'utf8',
      start,
      start + Math.min(size, maxRawBytes),
    );
    return size > maxRawBytes ? `${text}… (${size} bytes in all)` : text;
  }

  takeWarnings(atEnd: boolean): string[] {
    return [...this.warnings.splice(0), ...this.absences.takeWarnings(atEnd)];
  }
}

import { Rejection } from '../values/reject.ts';
import type { Row } from '../values/value.ts';
import type { Field } from './field.ts';
import { openBrace, skipSpace } from './json/scan.ts';
import { packRecords, type Records } from './records.ts';

type Decode = (records: Records, index: number, partition: number, row: Row) => unknown;

/** Fills a table's key fields from the key of a tombstone: by name from a JSON object, or else from the whole key. */
export class DeletedKey {
  private readonly columns: number[];
  private readonly byName: Decode;
  private readonly whole: Decode;

  constructor(
    private readonly fields: readonly Field[],
    keyFields: readonly string[],
    decoderOf: (fields: Field[]) => Decode,
  ) {
    this.columns = fields.flatMap(({ name }, column) => (keyFields.includes(name) ? [column] : []));
    const keys = this.columns.map((column) => ({ ...fields[column], required: false }));
    const inside = keys.filter(({ from }) => from.some((source) => 'path' in source));
    this.byName = decoderOf(keys.map((key) => ({ ...key, from: [...key.from, { path: [key.name] }] })));
    this.whole = decoderOf(
      keys.map((key) => {
        const outside = key.from.filter((source) => 'about' in source);
        return { ...key, from: inside.length === 1 && key === inside[0] ? [...outside, { about: '$key' }] : outside };
      }),
    );
  }

  fill(records: Records, index: number, partition: number, row: Row): void {
    const [start, end] = records.spans.subarray(index * 4 + 2, index * 4 + 4);
    if (start < 0) throw new Rejection('missing', 'The tombstone has no key, so it cannot say which row to delete.');
    const key = records.bytes.subarray(start, end);
    const isObject = key[skipSpace(key, 0, key.length)] === openBrace;
    const message = packRecords(
      [{ key, value: isObject ? key : '{}' }],
      records.offsets[index],
      records.timesMs[index],
    );
    const values: Row = [];
    (isObject ? this.byName : this.whole)(message, 0, partition, values);
    for (let column = 0; column < this.fields.length; column++) row[column] = null;
    this.columns.forEach((column, at) => {
      if (values[at] === null) {
        throw new Rejection('missing', `The tombstone's key has no ${this.fields[column].name}, so no row is deleted.`);
      }
      row[column] = values[at];
    });
  }
}

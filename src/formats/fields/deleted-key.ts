import { Rejection } from '../../values/reject.ts';
import type { Row, Value } from '../../values/value.ts';
import type { Field } from '../field.ts';
import { isNull, type Json, JsonPaths } from '../json/paths.ts';
import { nullKey } from '../keys.ts';
import type { Records } from '../records.ts';
import type { FieldReader } from './field-reader.ts';
import type { MessageParts } from './message-parts.ts';
import type { Path } from './path.ts';

interface KeyColumn {
  column: number;
  /** Reads the field's sources outside the record, such as `$key.id`. */
  reader: FieldReader;
  inKey: JsonPaths;
  inRow: JsonPaths;
}

/** Says which row of a table a tombstone or a delete event removes. */
export class DeletedKey {
  private readonly columns: KeyColumn[];
  /** The one key field that is read from the record, if there is just one. A key without names inside is its value. */
  private readonly lone: KeyColumn | undefined;

  constructor(
    private readonly fields: readonly Field[],
    keyFields: readonly string[],
    private readonly parts: MessageParts,
    readerOf: (field: Field) => FieldReader,
  ) {
    this.columns = fields.flatMap((field, column) => {
      if (!keyFields.includes(field.name)) return [];
      const paths = field.from.flatMap((source): Path[] => ('path' in source ? [source.path] : []));
      const names = paths.length > 0 ? [[field.name], ...paths.map((path) => path.slice(-1))] : [];
      const outside = field.from.filter((source) => 'about' in source);
      const reader = readerOf({ ...field, from: outside, required: false, default: null });
      return [{ column, reader, inKey: JsonPaths.of([...paths, ...names]), inRow: JsonPaths.of(paths) }];
    });
    const inside = this.columns.filter(({ inRow }) => inRow.ends.length > 0);
    this.lone = inside.length === 1 ? inside[0] : undefined;
  }

  /** The message's key comes first, since `before` may have nulls or zeros for columns that the database did not log. */
  fill(records: Records, index: number, partition: number, row: Row, before?: Json): void {
    const { keys } = this.parts;
    const [start, end] = records.spans.subarray(index * 4 + 2, index * 4 + 4);
    for (let column = 0; column < this.fields.length; column++) row[column] = null;
    if (this.columns.length === 1 && start >= 0 && nullKey.compare(records.bytes, start, end) === 0) return;
    const key = keys.container(records, index);
    for (const each of this.columns) {
      const { column, reader, inKey, inRow } = each;
      const { values } = reader;
      const field = this.fields[column];
      const named = key && inKey.find(key).find((json) => json !== undefined);
      const earlier = before && inRow.find(before).find((json) => !isNull(json));
      const found = named ?? earlier;
      const isWhole = each === this.lone && (!key || field.type.kind === 'json');
      let value: Value = found ? values.fromTyped(found) : null;
      value ??= reader.readWith(undefined, records, index, partition);
      if (!found && isWhole) value ??= keys.whole(records, index, values);
      if (value === null && !named) {
        const what = start < 0 ? 'has no key' : `has no ${field.name} in its key`;
        const remedy = "Key the table by the columns of the message's key.";
        throw new Rejection('missing', `A message deletes a row but ${what}, so the row cannot be found. ${remedy}`);
      }
      row[column] = value ?? field.default;
    }
  }
}

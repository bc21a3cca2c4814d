import { textOf } from '../../formats/output/text.ts';
import type { Column, Row, Value } from '../../values/value.ts';
import { shown } from '../refusal.ts';

const maxNameBytes = 255;
const nullName = '__HIVE_DEFAULT_PARTITION__';

/** Escapes as Hive does. Its readers undo that a character at a time, so letters outside ASCII stay as they are. */
function escaped(text: string): string {
  return text.replace(
    /[^\w.\-\u00a0-\uffff]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}

/** Gives a row's folder, such as `year=2026/city=Pune`, or why it can have none. */
export function partitioner(
  columns: readonly Column[],
  partitionBy: readonly string[],
): (row: Row) => string | { refusal: string } {
  const levels = partitionBy.map((name) => ({
    name,
    // Readers pass over a name that starts with a dot.
    lead: `${escaped(name).replace(/^\./, '%2E')}=`,
    // Rows from before an edit may lack the column.
    index: columns.findIndex((column) => column.name === name),
  }));
  const nameOf = (value: Value, index: number): string =>
    value === null ? nullName : escaped(textOf(value, columns[index].type));
  return (row) => {
    let folder = '';
    for (const { name, lead, index } of levels) {
      const level = lead + nameOf(row[index] ?? null, index);
      if (level.length * 3 > maxNameBytes && Buffer.byteLength(level) > maxNameBytes) {
        const value = shown(row[index], columns[index].type);
        return { refusal: `Column ${name} holds ${value}, which is too long for the name of a folder.` };
      }
      folder += folder ? `/${level}` : level;
    }
    return folder;
  };
}

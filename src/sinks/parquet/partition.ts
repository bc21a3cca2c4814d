import { textOf } from '../../formats/output/text.ts';
import type { Column, Row, Value } from '../../values/value.ts';
import { shown } from '../refusal.ts';

const maxNameBytes = 255;
const nullName = '__HIVE_DEFAULT_PARTITION__';

/** Escapes as Hive does. Its readers undo that a character at a time, so letters outside ASCII stay as they are. */
function escaped(text: string): string {
  return text.replace(/[^\w.\-\u00a0-\uffff]/g, percent);
}

function percent(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

export interface Partitioning {
  names: readonly string[];
  /** Whether those columns are in the files as well as in their paths. */
  inFiles: boolean;
}

export interface Partitioner {
  /** A row's folder, such as `year=2026/city=Pune`, or why it can have none. */
  folderOf(row: Row): string | { refusal: string };
  /** The columns of the files, and a row's values for them. */
  stored: readonly Column[];
  storedPartOf(row: Row): Row;
}

export function partitioner(columns: readonly Column[], { names, inFiles }: Partitioning): Partitioner {
  const inPathOnly = columns.map(({ name }) => !inFiles && names.includes(name));
  // Rows from before an edit may have no other column, and a file needs one.
  if (!inPathOnly.includes(false)) inPathOnly.fill(false);
  const isStored = (_: unknown, index: number): boolean => !inPathOnly[index];
  const levels = names.map((name) => ({
    name,
    // Readers pass over a name that starts with a dot, and pyarrow also one that starts with an underscore.
    lead: `${escaped(name).replace(inFiles ? /^\./ : /^[._]/, percent)}=`,
    // Rows from before an edit may lack the column.
    index: columns.findIndex((column) => column.name === name),
  }));
  function nameOf(value: Value, index: number): string {
    if (value === null) return nullName;
    const name = escaped(textOf(value, columns[index].type));
    // Readers take these two for null, DuckDB in any case, unless a letter is escaped.
    return !inFiles && (name === nullName || /^null$/i.test(name)) ? percent(name) + name.slice(1) : name;
  }
  const folderOf: Partitioner['folderOf'] = (row) => {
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
  return { folderOf, stored: columns.filter(isStored), storedPartOf: (row) => (inFiles ? row : row.filter(isStored)) };
}

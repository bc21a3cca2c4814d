import { writeFile } from 'node:fs/promises';
import { extname, resolve } from 'node:path';
import { z } from 'zod';
import { renderRows } from '../../formats/output/render.ts';
import type { SinkKind, SnapshotWriter } from '../../plan/sink.ts';
import type { Column } from '../../values/value.ts';
import { hasFields, hasTable, modeOption } from '../checks.ts';
import { pathInId, replaceFile, watchedReplacer } from '../durable-files.ts';
import { appendingWriter, type FileFormat } from './append.ts';

const formats = new Map<string, FileFormat>([
  ['.csv', 'csv'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
  ['.json', 'jsonl'],
]);

const options = z.strictObject({
  file: z.string().min(1).describe('The file to write: `.csv` for CSV; `.jsonl`, `.ndjson` or `.json` for JSON Lines.'),
  mode: modeOption('`append`'),
});

export const fileSink: SinkKind<z.output<typeof options>> = {
  name: 'file',
  docs: `Writes CSV or JSON Lines. Append mode adds each row exactly once after whatever the file holds, and starts a new
file if that one is moved away. Table mode replaces the file atomically each time the result changes.`,
  options,
  plan({ file, mode = 'append' }, checking) {
    const extension = extname(file).toLowerCase();
    const format = formats.get(extension);
    if (!format) {
      const remedy = extension === '.parquet' ? 'Use `parquet: FOLDER`.' : 'End it in .csv or .jsonl.';
      checking.problem(['file'], `${JSON.stringify(file)} is not the name of a CSV or JSON Lines file. ${remedy}`);
      return undefined;
    }
    if (format === 'csv' && !hasFields(checking, 'file', 'A CSV file')) return undefined;
    const path = resolve(checking.folder, file);
    const sink = { kind: 'file', id: `file:${pathInId(checking.folder, path)}`, path };
    if (mode === 'append') {
      return {
        ...sink,
        mode,
        takes: 'batches',
        lines: { beside: [] },
        open: async (context) => appendingWriter(path, format, context),
      };
    }
    if (!hasTable(checking)) return undefined;
    return { ...sink, mode, takes: 'snapshots', open: async () => replacingWriter(path, format, checking.columns) };
  },
};

function replacingWriter(path: string, format: FileFormat, columns: readonly Column[]): SnapshotWriter {
  return watchedReplacer(path, {
    replace: ({ rows }) => replaceFile(path, (hidden) => writeFile(hidden, renderRows(format, columns, rows))),
    async close() {},
  });
}

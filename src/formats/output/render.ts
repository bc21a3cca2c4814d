import { Failure } from '../../system/failure.ts';
import { type Column, isWholeRecord, type Row } from '../../values/value.ts';
import { csvEncoder, csvHeader } from './csv.ts';
import { jsonEncoder } from './json.ts';
import { recordSpreader } from './spread.ts';
import { tableWriter } from './table.ts';

export type OutputFormat = 'table' | 'json' | 'jsonl' | 'csv';

/** Gives the text of rows in pieces of about 64 kB. Read each answer to its end before asking for the next. */
export interface RowRenderer {
  add(rows: Iterable<Row>): Iterable<string>;
  end(): Iterable<string>;
}

const pieceLength = 64 * 1024;
/** How much is held to choose a table's widths, or the columns of whole records. */
const blockRows = 10_000;
const blockLength = 16 * 1024 * 1024;

/** For rows that come a few at a time. The whole text ends in a line feed. */
export function rowRenderer(format: OutputFormat, columns: readonly Column[]): RowRenderer {
  const spreads = columns.length === 1 && isWholeRecord(columns);
  if (format === 'json') return jsonArray(columns);
  if (format === 'jsonl') return lineByLine('', jsonEncoder(columns));
  if (format === 'csv') {
    return spreads ? blockByBlock(recordCsvWriter()) : lineByLine(`${csvHeader(columns)}\n`, csvEncoder(columns));
  }
  const write = tableWriter();
  const spread = spreads ? recordSpreader() : (rows: Row[]) => ({ columns, rows });
  const blocks = blockByBlock((block) => {
    const table = spread(block);
    return write(table.columns, table.rows);
  });
  // A person is watching, so nothing is held back for rows that may be slow to come.
  return {
    *add(rows) {
      yield* blocks.add(rows);
      if (blocks.holdsRows()) yield* blocks.end();
    },
    end: blocks.end,
  };
}

export function* renderRows(format: OutputFormat, columns: readonly Column[], rows: Iterable<Row>): Iterable<string> {
  const renderer = rowRenderer(format, columns);
  yield* renderer.add(rows);
  yield* renderer.end();
}

function* inPieces<Item>(head: string, items: Iterable<Item>, textOf: (item: Item) => string): Generator<string> {
  let piece = head;
  for (const item of items) {
    piece += textOf(item);
    if (piece.length < pieceLength) continue;
    yield piece;
    piece = '';
  }
  if (piece) yield piece;
}

function lineByLine(header: string, encode: (row: Row) => string): RowRenderer {
  let unwritten = header;
  const add = (rows: Iterable<Row>): Iterable<string> => {
    const head = unwritten;
    unwritten = '';
    return inPieces(head, rows, (row) => `${encode(row)}\n`);
  };
  return { add, end: () => add([]) };
}

function jsonArray(columns: readonly Column[]): RowRenderer {
  const encode = jsonEncoder(columns);
  let count = 0;
  return {
    add: (rows) => inPieces('', rows, (row) => (count++ === 0 ? '[\n' : ',\n') + encode(row)),
    end: () => [count === 0 ? '[]\n' : '\n]\n'],
  };
}

/** `linesOf` gets at least one block. Rows are copied, since their source may fill one array again and again. */
function blockByBlock(linesOf: (block: Row[]) => string[]): RowRenderer & { holdsRows(): boolean } {
  const block: Row[] = [];
  let length = 0;
  const flush = (): Iterable<string> => {
    length = 0;
    return inPieces('', linesOf(block.splice(0)), (line) => `${line}\n`);
  };
  return {
    *add(rows) {
      for (const row of rows) {
        if (block.length === blockRows || length > blockLength) yield* flush();
        block.push(row.slice());
        for (const value of row) if (typeof value === 'string') length += value.length;
      }
    },
    end: flush,
    holdsRows: () => block.length > 0,
  };
}

function recordCsvWriter(): (records: Row[]) => string[] {
  const spread = recordSpreader();
  let width: number | undefined;
  return (records) => {
    const { columns, rows } = spread(records);
    const header = width === undefined ? [csvHeader(columns)] : [];
    width ??= columns.length;
    // The members are text already, as they were written.
    const encode = csvEncoder(columns.map(({ name }) => ({ name, type: { kind: 'string' } })));
    if (columns.length === width) return [...header, ...rows.map(encode)];
    const name = JSON.stringify(columns[width].name);
    throw new Failure(`A record has ${name}, but the CSV header was written without it. Declare fields, or use jsonl.`);
  };
}

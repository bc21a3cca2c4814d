import { Failure } from '../../system/failure.ts';
import { type Column, isWholeRecord, type Row } from '../../values/value.ts';
import { csvEncoder, csvHeader } from './csv.ts';
import { jsonEncoder } from './json.ts';
import { recordSpreader } from './spread.ts';
import { tableWriter } from './table.ts';

export type OutputFormat = 'table' | 'json' | 'jsonl' | 'csv';

const pieceLength = 64 * 1024;
/** How many rows are held to choose a table's widths, or the columns of whole records. */
const blockRows = 10_000;
const blockLength = 16 * 1024 * 1024;

/** The text of `rows`, in pieces of about 64 kB. Every line ends in a line feed. */
export function renderRows(format: OutputFormat, columns: readonly Column[], rows: Iterable<Row>): Iterable<string> {
  const asLine = (line: string): string => line;
  if (format === 'json') return jsonArray(columns, rows);
  if (format === 'jsonl') return inPieces('', rows, jsonEncoder(columns));
  if (format === 'table') return inPieces('', tableLines(columns, rows), asLine);
  if (spreads(columns)) return inPieces('', recordCsvLines(rows), asLine);
  return inPieces(`${csvHeader(columns)}\n`, rows, csvEncoder(columns));
}

function spreads(columns: readonly Column[]): boolean {
  return columns.length === 1 && isWholeRecord(columns);
}

function* inPieces<Item>(head: string, items: Iterable<Item>, lineOf: (item: Item) => string): Generator<string> {
  let piece = head;
  for (const item of items) {
    piece += `${lineOf(item)}\n`;
    if (piece.length < pieceLength) continue;
    yield piece;
    piece = '';
  }
  if (piece) yield piece;
}

function* jsonArray(columns: readonly Column[], rows: Iterable<Row>): Generator<string> {
  const encode = jsonEncoder(columns);
  let piece = '[';
  let lead = '\n';
  for (const row of rows) {
    piece += lead + encode(row);
    lead = ',\n';
    if (piece.length < pieceLength) continue;
    yield piece;
    piece = '';
  }
  yield lead === '\n' ? '[]\n' : `${piece}\n]\n`;
}

/** Always at least one block. Rows are copied, since their source may fill one array again and again. */
function* inBlocks(rows: Iterable<Row>): Generator<Row[]> {
  let block: Row[] = [];
  let length = 0;
  for (const row of rows) {
    if (block.length === blockRows || length > blockLength) {
      yield block;
      block = [];
      length = 0;
    }
    block.push(row.slice());
    for (const value of row) if (typeof value === 'string') length += value.length;
  }
  yield block;
}

function* tableLines(columns: readonly Column[], rows: Iterable<Row>): Generator<string> {
  const write = tableWriter();
  const spread = spreads(columns) ? recordSpreader() : (block: Row[]) => ({ columns, rows: block });
  for (const block of inBlocks(rows)) {
    const table = spread(block);
    yield* write(table.columns, table.rows);
  }
}

function* recordCsvLines(records: Iterable<Row>): Generator<string> {
  const spread = recordSpreader();
  let header: Column[] | undefined;
  for (const block of inBlocks(records)) {
    const { columns, rows } = spread(block);
    if (!header) yield csvHeader(columns);
    header ??= columns;
    if (columns.length > header.length) {
      const name = JSON.stringify(columns[header.length].name);
      throw new Failure(
        `A record has ${name}, but the CSV header was written without it. Declare fields, or use jsonl.`,
      );
    }
    yield* rows.map(csvEncoder(columns));
  }
}

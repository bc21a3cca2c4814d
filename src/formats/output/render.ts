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

/** For rows that come in lots. Each call gives all the text there is so far; go through it before the next. */
export interface RowRenderer {
  add(rows: Iterable<Row>): Iterable<string>;
  end(): Iterable<string>;
}

/** The text of `rows`, in pieces of about 64 kB. Every line ends in a line feed. */
export function* renderRows(format: OutputFormat, columns: readonly Column[], rows: Iterable<Row>): Iterable<string> {
  const renderer = rowRenderer(format, columns);
  yield* renderer.add(rows);
  yield* renderer.end();
}

export function rowRenderer(format: OutputFormat, columns: readonly Column[]): RowRenderer {
  if (format === 'json') return jsonArray(columns);
  if (format === 'jsonl') return headed('', jsonEncoder(columns));
  if (format === 'table') return blockwise(tableLines(columns));
  return spreads(columns) ? blockwise(recordCsvLines()) : headed(`${csvHeader(columns)}\n`, csvEncoder(columns));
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

function headed(header: string, lineOf: (row: Row) => string): RowRenderer {
  const unwritten = [header];
  const add = (rows: Iterable<Row>): Iterable<string> => inPieces(unwritten.pop() ?? '', rows, lineOf);
  return { add, end: () => add([]) };
}

function jsonArray(columns: readonly Column[]): RowRenderer {
  const encode = jsonEncoder(columns);
  let lead = '[\n';
  return {
    *add(rows) {
      let piece = '';
      for (const row of rows) {
        piece += lead + encode(row);
        lead = ',\n';
        if (piece.length < pieceLength) continue;
        yield piece;
        piece = '';
      }
      if (piece) yield piece;
    },
    end: () => [lead === '[\n' ? '[]\n' : '\n]\n'],
  };
}

type BlockLines = (block: Row[]) => Iterable<string>;

/** With no rows at all, `linesOf` gets one empty block, for the header. */
function blockwise(linesOf: BlockLines): RowRenderer {
  let started = false;
  const textOf = (block: Row[]): Iterable<string> => inPieces('', linesOf(block), (line) => line);
  return {
    *add(rows) {
      for (const block of inBlocks(rows)) {
        started = true;
        yield* textOf(block);
      }
    },
    end: () => (started ? [] : textOf([])),
  };
}

/** Rows are copied, since their source may fill one array again and again. */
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
  if (block.length > 0) yield block;
}

function tableLines(columns: readonly Column[]): BlockLines {
  const write = tableWriter();
  const spread = spreads(columns) ? recordSpreader() : (block: Row[]) => ({ columns, rows: block });
  return (block) => {
    const table = spread(block);
    return write(table.columns, table.rows);
  };
}

function recordCsvLines(): BlockLines {
  const spread = recordSpreader();
  let header: Column[] | undefined;
  return function* (block) {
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
  };
}

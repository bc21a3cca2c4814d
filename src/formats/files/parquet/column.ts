import { assembleLists } from 'hyparquet/src/assemble.js';
import { parquetHeader } from 'hyparquet/src/column.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import type { ColumnDecoder, ColumnMetaData, DecodedArray, PageHeader } from 'hyparquet/src/types.js';
import type { RandomAccess } from '../input.ts';
import { countOf, openPage, type Page, readDictionary } from './page.ts';

const readAheadBytes = 128 * 1024;
/** A page's header holds its least and greatest value, which may be long. */
const maxHeaderBytes = 32 * 1024 * 1024;

/** Reads one column of one row group from front to back, holding a single page and the dictionary. */
export class ColumnReader {
  private position: number;
  private readonly end: number;
  private ahead: Buffer = Buffer.alloc(0);
  private dictionary: DecodedArray | undefined;
  private page: Page | undefined;
  private pageBytes = 0;
  private at = 0;

  /** `hold` hears how many more bytes are about to be held, and throws if that is too many. */
  constructor(
    private readonly file: RandomAccess,
    chunk: ColumnMetaData,
    private readonly column: ColumnDecoder,
    private readonly hold: (bytes: number) => void,
  ) {
    this.position = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    this.end = Math.min(file.size, this.position + Number(chunk.total_compressed_size));
  }

  /** The values of the next rows, nested as the library's `assembleNested` expects. */
  async read(rows: number): Promise<unknown[]> {
    const { schemaPath } = this.column;
    const maxDefinition = getMaxDefinitionLevel(schemaPath);
    const isRepeated = schemaPath.some(({ element }, depth) => depth > 0 && element.repetition_type === 'REPEATED');
    const output: unknown[] = [];
    // The last row of a repeated column may go on in the next page.
    while (output.length < rows || isRepeated) {
      const page = this.page && this.at < this.page.count ? this.page : await this.nextPage();
      if (!page) break;
      const start = this.at;
      const wanted = rows - output.length;
      this.at = isRepeated ? afterRows(page.repetitions, start, wanted) : Math.min(page.count, start + wanted);
      if (this.at === start) break;
      const definitions = page.definitions.subarray(start, this.at);
      const values = page.take(maxDefinition > 0 ? countOf(definitions, maxDefinition) : this.at - start);
      if (maxDefinition === 0 || (schemaPath.length === 2 && !isRepeated && values.length === definitions.length)) {
        for (let index = 0; index < values.length; index++) output.push(values[index]);
      } else {
        const repetitions = Array.from(page.repetitions.subarray(start, this.at));
        assembleLists(output, Array.from(definitions), repetitions, values, schemaPath);
      }
    }
    if (output.length !== rows) throw new Error(`column ${this.column.pathInSchema.join('.')} ends early`);
    return output;
  }

  private async nextPage(): Promise<Page | undefined> {
    this.page = undefined;
    this.hold(-this.pageBytes);
    this.at = this.pageBytes = 0;
    while (this.position < this.end && !this.page?.count) {
      const header = await this.header();
      const entries = (header.data_page_header_v2 ?? header.data_page_header)?.num_values ?? 0;
      const bytes = Math.max(header.uncompressed_page_size, header.compressed_page_size, entries * 2);
      if (!(header.compressed_page_size >= 0 && header.compressed_page_size <= this.end - this.position)) {
        throw new Error('a page runs past its column');
      }
      this.hold(bytes);
      await this.fill(header.compressed_page_size);
      const stored = new Uint8Array(this.ahead.buffer, this.ahead.byteOffset, header.compressed_page_size);
      this.use(stored.length);
      if (header.type === 'DICTIONARY_PAGE') this.dictionary = readDictionary(stored, header, this.column);
      else {
        this.pageBytes += bytes;
        this.page = openPage(stored, header, this.column, this.dictionary);
      }
    }
    return this.page?.count ? this.page : undefined;
  }

  /** A header does not say how long it is, so one that runs past what was read is tried again with more. */
  private async header(): Promise<PageHeader> {
    for (let size = 1024; ; size *= 32) {
      await this.fill(size);
      const { buffer, byteOffset, length } = this.ahead;
      const isAll = length >= this.end - this.position || size >= maxHeaderBytes;
      const reader = { view: new DataView(buffer, byteOffset, length), offset: 0 };
      try {
        const header = parquetHeader(reader);
        if (reader.offset < length || isAll) {
          this.use(reader.offset);
          return header;
        }
      } catch (error) {
        if (isAll) throw error;
      }
    }
  }

  private async fill(bytes: number): Promise<void> {
    if (this.ahead.length >= Math.min(bytes, this.end - this.position)) return;
    const length = Math.max(bytes + 1024, readAheadBytes);
    this.ahead = await this.file.slice(this.position, Math.min(this.end, this.position + length));
  }

  private use(bytes: number): void {
    this.position += bytes;
    const rest = this.ahead.subarray(bytes);
    // A copy, so that a few bytes do not keep a large compressed page in memory.
    this.ahead = bytes > readAheadBytes ? Buffer.from(rest) : rest;
  }
}

/** The index at which the row after the next `rows` begins, or the page's end. */
function afterRows(repetitions: Uint8Array, start: number, rows: number): number {
  let begun = 0;
  for (let at = start; at < repetitions.length; at++) if (repetitions[at] === 0 && ++begun > rows) return at;
  return repetitions.length;
}

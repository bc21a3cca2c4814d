import { Failure } from '../../system/failure.ts';
import { ByteReader } from './byte-reader.ts';
import { encrypted, type Input, isHiddenOrTemporary, randomAccess } from './input.ts';
import { choose, listed, TableComparison } from './members.ts';
import { mistakeIn, parseDelimiter, type ReadOptions } from './options.ts';
import type { Piece, Place } from './piece.ts';
import { isTarHeader, untarred } from './tar.ts';
import { piecesFrom, textPieces, type Unfinished } from './text.ts';
import { gunzipped, type Member, UnpackingLimit, unzipped } from './unpack.ts';

const maxPackingDepth = 3;

const unreadKinds: [start: RegExp, what: string][] = [
  [/^d0cf11e0/, 'an old or encrypted Excel or Word file. Save it as CSV, or as .xlsx without a password'],
  [/^(28b52ffd|fd377a58|377abcaf|04224d18|425a683.314159)/, 'compressed, but not with gzip or zip. Unpack it first'],
];

/** How far an input was read before. */
export interface Resuming {
  place: Place | null;
  records: number;
}

const fromStart: Resuming = { place: null, records: 0 };

/** The records of one input. Some from before `from.records` may come again; their offsets tell. */
export async function* readPieces(
  input: Input,
  written: ReadOptions,
  from = fromStart,
): AsyncGenerator<Piece, Unfinished> {
  const mistake = await mistakeIn(written);
  if (mistake) throw new Failure(mistake.message);
  const options = { ...written, delimiter: written.delimiter && parseDelimiter(written.delimiter) };
  return yield* new Unpacking(input, options, false).pieces(input, 0, from);
}

/** Takes an input through its layers of packing, down to the formats inside. */
class Unpacking {
  private readonly limit: UnpackingLimit;
  private readonly tables = new TableComparison();
  private isInArchive = false;

  /** A preview takes only the first piece of each member of an archive, to compare them. */
  constructor(
    private readonly input: Input,
    private readonly options: ReadOptions,
    private readonly isPreview: boolean,
  ) {
    this.limit = new UnpackingLimit(input.name, options.maxUnpackedBytes);
  }

  async *pieces(layer: Input, depth: number, from = fromStart): AsyncGenerator<Piece, Unfinished> {
    const { options, limit } = this;
    const { name } = layer;
    if (depth > maxPackingDepth) throw new Failure(`${name} is packed over ${maxPackingDepth} times. Unpack it first.`);
    const chunks = layer.chunks(from.place?.byte ?? 0);
    const reader = new ByteReader(depth === 0 ? limit.counted(chunks) : chunks);
    try {
      if (from.place) return yield* piecesFrom(from.place, layer, reader, options, true);
      await gatherHead(layer, reader);
      const start = reader.held.toString('hex', 0, 8);
      if (start.startsWith('1f8b')) return yield* this.pieces(gunzipped(layer, reader.rest(), limit), depth + 1, from);
      if (/^504b(0304|0506)/.test(start)) yield* numbered(this.zipPieces(layer, reader, depth));
      else if (isTarHeader(reader.held)) yield* numbered(this.archivePieces(name, untarred(name, reader), depth));
      // Its magic is followed by a length, or by the header of a page that is not encrypted.
      else if (/^50415245(1|......00)/.test(start)) throw encrypted(name);
      else if (isParquet(name, start, options)) {
        if (options.as === 'text') throw new Failure(`${name} is Parquet, but the pipeline reads lines of text.`);
        const { parquetPieces } = await import('./parquet/pieces.ts');
        yield* parquetPieces(layer, await randomAccess(layer, reader.rest()), options, from.records);
      } else {
        const unread = unreadKinds.find(([magic]) => magic.test(start));
        if (unread) throw new Failure(`${name} is ${unread[1]}.`);
        if (options.format === 'xlsx' && start !== '')
          throw new Failure(`${name} is no .xlsx workbook. Correct the format.`);
        return yield* textPieces(layer, reader, options);
      }
      return false;
    } finally {
      reader.close();
    }
  }

  private async *zipPieces(layer: Input, reader: ByteReader, depth: number): AsyncGenerator<Piece> {
    const { name } = layer;
    // An archive in a file is read in place, so its bytes have not been counted yet.
    const members = await unzipped(
      name,
      await randomAccess(layer, reader.rest()),
      this.limit,
      layer.file !== undefined,
    );
    const holds = (wanted: string): boolean => members.some(({ path }) => path === wanted);
    if (holds('META-INF/manifest.xml')) throw new Failure(`${name} is an OpenDocument file. Save it as CSV or .xlsx.`);
    if (!holds('[Content_Types].xml')) return yield* this.archivePieces(name, members, depth);
    const { workbookPieces } = await import('./xlsx/pieces.ts');
    yield* workbookPieces(layer, members, this.options, this.limit);
  }

  private async *archivePieces(
    name: string,
    members: Member[] | AsyncIterable<Member>,
    depth: number,
  ): AsyncGenerator<Piece> {
    const { input, options, isPreview } = this;
    const known = Array.isArray(members) ? members : undefined;
    const isOutermost = !this.isInArchive;
    this.isInArchive = true;
    const wanted = isOutermost ? options.member : undefined;
    const isWanted = wanted === undefined ? () => true : await choose(wanted, ({ path }: Member) => path, known);
    const compares = isOutermost && wanted === undefined;
    // A file can be read twice, so an archive of different tables is refused before any of it counts.
    if (compares && input.file && !isPreview && known?.length !== 1) {
      for await (const _ of new Unpacking(input, { ...options, warn: undefined }, true).pieces(input, 0));
    }
    const paths: string[] = [];
    let found = false;
    for await (const member of members) {
      if (isHiddenOrTemporary(member.path) && member.path !== wanted) continue;
      if (paths.length < 1000) paths.push(member.path);
      if (!isWanted(member)) continue;
      found = true;
      let isFirst = true;
      for await (const piece of this.pieces(member, depth + 1)) {
        if (isFirst && compares) this.compare(name, member.path, piece, () => known?.map(({ path }) => path) ?? paths);
        isFirst = false;
        yield piece;
        if (isPreview) break;
      }
    }
    if (wanted !== undefined && !found) {
      throw new Failure(`${name} has no member ${JSON.stringify(wanted)}. It holds ${listed(paths) || 'nothing'}.`);
    }
  }

  private compare(name: string, path: string, { records }: Piece, paths: () => string[]): void {
    const difference = this.tables.compare(path, records);
    if (!difference) return;
    const { unlike, partly } = difference;
    if (partly) {
      this.options.warn?.(
        `${name}: not all columns of ${path} and ${unlike} are the same, but both are read. The member option picks one.`,
      );
    } else {
      const names = listed(paths().filter((each) => !isHiddenOrTemporary(each)));
      throw new Failure(`${name} holds different tables (${names}). Name one with the member option, or "*" for all.`);
    }
  }
}

/** The members of an archive and the sheets of a workbook count their records as one input. */
async function* numbered(pieces: AsyncIterable<Piece>): AsyncGenerator<Piece> {
  let count = 0;
  for await (const piece of pieces) {
    for (let index = 0; index < piece.records.count; index++) piece.records.offsets[index] = count++;
    yield piece;
  }
}

function isParquet(name: string, start: string, { format }: ReadOptions): boolean {
  // The magic is followed by a page's header, or by the length of an encrypted one. No text starts with either.
  if (/^50415231(1|......00)/.test(start)) return true;
  return start !== '' && (format === 'parquet' || (/\.parquet$/i.test(name) && start.length < 10));
}

/** Enough to tell the kind and the encoding by. Of a live input, one line is enough. */
async function gatherHead({ live, typed }: Input, reader: ByteReader): Promise<void> {
  do await reader.gather(typed ? 1 : 64 * 1024, live ? 250 : undefined);
  while (!reader.ended && reader.held.length < 8 && !/^[\t -~]*\r?\n|^\{/.test(reader.held.toString('latin1')));
}

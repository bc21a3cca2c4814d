import { Failure } from '../../system/failure.ts';
import { ByteReader } from './byte-reader.ts';
import { expectedEncoding, isEncoding } from './encoding.ts';
import { type Input, randomAccess } from './input.ts';
import { expectedDelimiter, parseDelimiter, type ReadOptions } from './options.ts';
import type { Piece, Place } from './piece.ts';
import { piecesFrom, textPieces, type Unfinished } from './text.ts';
import { gunzipped, UnpackingLimit, unzipped } from './unpack.ts';

const maxPackingDepth = 3;

const unreadKinds: [start: RegExp, what: string][] = [
  [/^d0cf11e0/, 'an Excel or Word file. Save it as CSV'],
  [/^(28b52ffd|fd377a58|377abcaf|04224d18|425a683.314159)/, 'compressed, but not with gzip or zip. Unpack it first'],
];

/** How far an input was read before. */
export interface Resuming {
  place: Place | null;
  records: number;
}

/** The records of one input. Some from before `from.records` may come again; their offsets tell. */
export async function* readPieces(
  input: Input,
  written: ReadOptions,
  from: Resuming = { place: null, records: 0 },
): AsyncGenerator<Piece, Unfinished> {
  const options = await checked(written);
  const limit = new UnpackingLimit(input.name, options.maxUnpackedBytes);

  async function* read(layer: Input, depth: number, firstWanted: number): AsyncGenerator<Piece, Unfinished> {
    const { name } = layer;
    if (depth > maxPackingDepth) throw new Failure(`${name} is packed over ${maxPackingDepth} times. Unpack it first.`);
    const chunks = layer.chunks(from.place?.byte ?? 0);
    const reader = new ByteReader(depth === 0 ? limit.counted(chunks) : chunks);
    try {
      if (from.place) return yield* piecesFrom(from.place, layer, reader, options, true);
      await gatherHead(layer, reader);
      const start = reader.held.toString('hex', 0, 8);
      if (start.startsWith('1f8b')) return yield* read(gunzipped(layer, reader.rest(), limit), depth + 1, firstWanted);
      if (/^504b(0304|0506)/.test(start)) {
        let count = 0;
        const archive = await randomAccess(layer, reader.rest());
        // An archive in a file is read in place, and not through the intake.
        for (const member of await unzipped(name, archive, limit, layer.file !== undefined)) {
          for await (const piece of read(member, depth + 1, 0)) {
            for (let index = 0; index < piece.records.count; index++) piece.records.offsets[index] = count++;
            yield piece;
          }
        }
        return false;
      }
      const namedParquet = options.format === 'parquet' || (/\.parquet$/i.test(name) && start.length < 10);
      // The magic is followed by a page's header, which no text starts with.
      if (/^504152311/.test(start) || (namedParquet && start !== '')) {
        if (options.as === 'text') throw new Failure(`${name} is Parquet, but the pipeline reads lines of text.`);
        const { parquetPieces } = await import('./parquet.ts');
        yield* parquetPieces(layer, await randomAccess(layer, reader.rest()), options, firstWanted);
        return false;
      }
      const unread = unreadKinds.find(([magic]) => magic.test(start));
      if (unread) throw new Failure(`${name} is ${unread[1]}.`);
      return yield* textPieces(layer, reader, options);
    } finally {
      reader.close();
    }
  }

  return yield* read(input, 0, from.records);
}

/** Enough to tell the kind and the encoding by. Of a live input, one line is enough. */
async function gatherHead({ live, typed }: Input, reader: ByteReader): Promise<void> {
  do await reader.gather(typed ? 1 : 64 * 1024, live ? 250 : undefined);
  while (!reader.ended && reader.held.length < 8 && !/^[\t -~]*\r?\n|^\{/.test(reader.held.toString('latin1')));
}

async function checked(options: ReadOptions): Promise<ReadOptions> {
  const { encoding } = options;
  if (encoding !== undefined && !(await isEncoding(encoding))) {
    throw new Failure(`${JSON.stringify(encoding)} is not ${expectedEncoding}`);
  }
  if (options.delimiter === undefined) return options;
  const delimiter = parseDelimiter(options.delimiter);
  if (delimiter === undefined) throw new Failure(`${JSON.stringify(options.delimiter)} is not ${expectedDelimiter}`);
  return { ...options, delimiter };
}

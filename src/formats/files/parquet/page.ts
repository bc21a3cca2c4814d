import { convert } from 'hyparquet/src/convert.js';
import { decompressPage, readDataPage } from 'hyparquet/src/datapage.js';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import type { ColumnDecoder, DataReader, DecodedArray, Encoding, PageHeader } from 'hyparquet/src/types.js';

/** A data page whose values are decoded only as they are taken, since one page may hold millions. */
export interface Page {
  /** Its entries, nulls included. */
  count: number;
  /** Empty where the schema allows only level 0. */
  definitions: Uint8Array;
  repetitions: Uint8Array;
  /** The next values that are not null. */
  take(count: number): DecodedArray;
}

function readerOf(bytes: Uint8Array): DataReader {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength), offset: 0 };
}

/** The library's LZ4 takes the block that stands for no bytes as damage, and a column of nulls has one. */
function decompressed(bytes: Uint8Array, size: number, { codec, compressors }: ColumnDecoder): Uint8Array {
  return size === 0 ? new Uint8Array(0) : decompressPage(bytes, size, codec, compressors);
}

export function readDictionary(bytes: Uint8Array, header: PageHeader, column: ColumnDecoder): DecodedArray {
  const reader = readerOf(decompressed(bytes, header.uncompressed_page_size, column));
  const count = header.dictionary_page_header?.num_values ?? 0;
  return convert(readPlain(reader, column.type, count, column.element.type_length), column);
}

export function openPage(
  stored: Uint8Array,
  header: PageHeader,
  column: ColumnDecoder,
  dictionary: DecodedArray | undefined,
): Page {
  const { data_page_header_v2: v2, uncompressed_page_size: size } = header;
  const described = v2 ?? header.data_page_header;
  if (!described) throw new Error(`pages of type ${header.type} are not supported`);
  const { num_values: count, encoding } = described;
  // Version 2 leaves the levels uncompressed, and has their lengths in its header.
  const bytes = v2 ? stored : decompressed(stored, size, column);
  const reader = readerOf(bytes);
  const levels = (max: number, length: number | undefined): Uint8Array => {
    const read = new Uint8Array(max > 0 ? count : 0);
    if (max > 0) readRleBitPackedHybrid(reader, 32 - Math.clz32(max), read, length);
    else reader.offset += length ?? 0;
    return read;
  };
  const maxDefinition = getMaxDefinitionLevel(column.schemaPath);
  const repetitions = levels(getMaxRepetitionLevel(column.schemaPath), v2?.repetition_levels_byte_length);
  const definitions = levels(maxDefinition, v2?.definition_levels_byte_length);
  let values = bytes.subarray(reader.offset);
  if (v2 && v2.is_compressed !== false) values = decompressed(values, size - reader.offset, column);
  const present = maxDefinition > 0 ? countOf(definitions, maxDefinition) : count;
  const take = present > 0 ? valueTaker(values, present, encoding, column, dictionary) : () => [];
  return { count, definitions, repetitions, take };
}

export function countOf(levels: Uint8Array, level: number): number {
  let count = 0;
  for (let at = 0; at < levels.length; at++) if (levels[at] === level) count++;
  return count;
}

function valueTaker(
  bytes: Uint8Array,
  present: number,
  encoding: Encoding,
  column: ColumnDecoder,
  dictionary: DecodedArray | undefined,
): Page['take'] {
  const reader = readerOf(bytes);
  if (encoding === 'PLAIN' && column.type !== 'BOOLEAN') {
    return (count) => convert(readPlain(reader, column.type, count, column.element.type_length), column);
  }
  let at = 0;
  if (encoding.endsWith('_DICTIONARY')) {
    const width = bytes[reader.offset++];
    const indexes = new (width <= 8 ? Uint8Array : Uint32Array)(present);
    if (width > 0) readRleBitPackedHybrid(reader, width, indexes, bytes.length - 1);
    return (count) => {
      const taken = new Array<unknown>(count);
      for (let index = 0; index < count; index++, at++) {
        if (!dictionary || indexes[at] >= dictionary.length) throw new Error('a value is missing from its dictionary');
        taken[index] = dictionary[indexes[at]];
      }
      return taken;
    };
  }
  // The other encodings are decoded whole. With only the root as its path, the library looks for no levels.
  const header = {
    num_values: present,
    encoding,
    definition_level_encoding: 'RLE',
    repetition_level_encoding: 'RLE',
  } as const;
  const { dataPage } = readDataPage(bytes, header, { ...column, schemaPath: column.schemaPath.slice(0, 1) });
  return (count) => {
    at += count;
    return convert(dataPage.slice(at - count, at), column);
  };
}

import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createDeflateRaw } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';

const relations = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const link = (kind, target) => `<Relationship Id="${kind}" Type="${relations}/${kind}" Target="${target}"/>`;

/** Little-endian numbers, each with its width in bytes. */
function numbers(...pairs) {
  return Buffer.concat(
    pairs.map(([value, width]) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer, 0, width)),
  );
}

/** `parts` gives each member's text in pieces. */
async function writeZip(path, parts) {
  const [bodies, index] = [[], []];
  let offset = 0;
  for (const [name, pieces] of Object.entries(parts)) {
    let [crc, size] = [0, 0];
    const counted = Readable.from(pieces).map((text) => {
      const bytes = Buffer.from(text);
      crc = crc32(bytes, crc);
      size += bytes.length;
      return bytes;
    });
    const packed = await buffer(counted.pipe(createDeflateRaw({ level: 1 })));
    const shared = numbers([20, 4], [8, 2], [0x210000, 4], [crc, 4], [packed.length, 4], [size, 4], [name.length, 4]);
    index.push(numbers([0x02014b50, 4], [20, 2]), shared, numbers([0, 6], [0, 4], [offset, 4]), Buffer.from(name));
    bodies.push(numbers([0x04034b50, 4]), shared, Buffer.from(name), packed);
    offset += 4 + shared.length + name.length + packed.length;
  }
  const [directory, count] = [Buffer.concat(index), Object.keys(parts).length];
  const end = numbers([0x06054b50, 8], [count, 2], [count, 2], [directory.length, 4], [offset, 6]);
  writeFileSync(path, Buffer.concat([...bodies, directory, end]));
}

function* inBlocks(start, count, textOf, end) {
  yield start;
  for (let first = 0; first < count; first += 1000) {
    yield Array.from({ length: Math.min(1000, count - first) }, (_, n) => textOf(first + n)).join('');
  }
  yield end;
}

/** Made-up trips as Excel stores them: texts in the shared table, one of them different in each row, and times as days. */
export function writeWorkbook(path, rows) {
  const texts = ['trip', 'zone', 'at', 'n', 'fare', ...Array.from({ length: 100 }, (_, n) => `Zone ${n}`)];
  const text = (n) => `<si><t>${texts[n] ?? `made-up trip ${String(n).padStart(12, '0')}`}</t></si>`;
  const row = (line, cells) =>
    `<row r="${line}">${cells.map(([more, value], n) => `<c r="${'ABCDE'[n]}${line}"${more}><v>${value}</v></c>`).join('')}</row>`;
  const shared = (n) => [' t="s"', n];
  const trip = (n) =>
    row(n + 2, [
      shared(texts.length + n),
      shared(5 + (n % 100)),
      [' s="1"', 45_292 + n / 86_400],
      ['', n],
      ['', (n % 9000) / 100],
    ]);
  return writeZip(path, {
    '[Content_Types].xml': ['<Types/>'],
    '_rels/.rels': [`<Relationships>${link('officeDocument', 'xl/workbook.xml')}</Relationships>`],
    'xl/workbook.xml': [
      `<workbook xmlns:r="${relations}"><sheets><sheet name="Trips" r:id="worksheet"/></sheets></workbook>`,
    ],
    'xl/_rels/workbook.xml.rels': [
      `<Relationships>${['worksheet', 'styles', 'sharedStrings'].map((kind) => link(kind, `${kind}.xml`)).join('')}</Relationships>`,
    ],
    'xl/styles.xml': ['<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>'],
    'xl/sharedStrings.xml': inBlocks('<sst>', texts.length + rows, text, '</sst>'),
    'xl/worksheet.xml': inBlocks(
      `<worksheet><sheetData>${row(1, [0, 1, 2, 3, 4].map(shared))}`,
      rows,
      trip,
      '</sheetData></worksheet>',
    ),
  });
}

import { deflateRawSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';

/** Little-endian fields of the given widths in bytes. */
function fields(...pairs: [value: number, width: number][]): Buffer {
  return Buffer.concat(
    pairs.map(([value, width]) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer, 0, width)),
  );
}

export function zipOf(files: Record<string, string | Buffer>): Buffer {
  const bodies: Buffer[] = [];
  const index: Buffer[] = [];
  for (const [text, content] of Object.entries(files)) {
    const [name, packed] = [Buffer.from(text), deflateRawSync(content)];
    const sizes = fields([crc32(content), 4], [packed.length, 4], [Buffer.byteLength(content), 4], [name.length, 4]);
    const shared = Buffer.concat([fields([20, 2], [0, 2], [8, 2], [0x210000, 4]), sizes]);
    index.push(
      fields([0x02014b50, 4], [20, 2]),
      shared,
      fields([0, 6], [0, 4], [Buffer.concat(bodies).length, 4]),
      name,
    );
    bodies.push(fields([0x04034b50, 4]), shared, name, packed);
  }
  const [body, directory, count] = [Buffer.concat(bodies), Buffer.concat(index), Object.keys(files).length];
  const end = fields([0x06054b50, 8], [count, 2], [count, 2], [directory.length, 4], [body.length, 6]);
  return Buffer.concat([body, directory, end]);
}

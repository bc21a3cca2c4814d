import type { ByteReader } from './byte-reader.ts';
import { damaged } from './input.ts';
import type { Member } from './unpack.ts';

const blockBytes = 512;
const maxNameBytes = 1024 * 1024;

function textIn(block: Buffer, start: number, length: number): string {
  return block.toString('utf8', start, start + length).split('\0', 1)[0];
}

/** Octal, or binary after a high bit where GNU tar needs more than 8 GiB. */
function numberIn(block: Buffer, start: number, length: number): number {
  if (block[start] & 0x80) return block.readUIntBE(start + length - 6, 6);
  return Number.parseInt(textIn(block, start, length), 8);
}

/** Goes by the header's checksum, which counts its own place as spaces. Old archives have no other mark. */
export function isTarHeader(block: Buffer): boolean {
  if (block.length < blockBytes || !block.subarray(0, blockBytes).includes(0)) return false;
  let sum = 0;
  for (let at = 0; at < blockBytes; at++) sum += at >= 148 && at < 156 ? 32 : block[at];
  return sum === numberIn(block, 148, 8);
}

/** The regular files of an archive. Each can be read only until the next is asked for. */
export async function* untarred(name: string, reader: ByteReader): AsyncGenerator<Member> {
  let turn: Promise<unknown> = Promise.resolve();
  /** One read at a time, since a member's reader may still be reading ahead when the rest of it is skipped. */
  function take(least: number, most: () => number): Promise<Buffer> {
    const taking = turn.then(async () => {
      const needed = Math.min(least, most());
      while (reader.held.length < needed && !reader.ended) await reader.gather(needed);
      if (reader.held.length < needed) throw damaged(name, 'tar', 'it ends early');
      return reader.held.subarray(0, most());
    });
    turn = taking.catch(() => {});
    return taking;
  }
  const exactly = async (bytes: number): Promise<Buffer> => {
    const taken = await take(bytes, () => bytes);
    reader.use(bytes);
    return taken;
  };
  let extended: { path?: string; size?: number } = {};
  for (;;) {
    const header = await exactly(blockBytes);
    if (header.every((byte) => byte === 0)) break;
    const type = String.fromCharCode(header[156] || 48);
    const size = extended.size ?? numberIn(header, 124, 12);
    if (!isTarHeader(header) || !(size >= 0)) throw damaged(name, 'tar', 'a header is wrong');
    const padding = (blockBytes - (size % blockBytes)) % blockBytes;
    if ((type === 'x' || type === 'L') && size <= maxNameBytes) {
      const text = (await exactly(size + padding)).toString('utf8', 0, size);
      const given = (key: string): string | undefined => new RegExp(`^\\d+ ${key}=(.*)$`, 'm').exec(text)?.[1];
      if (type === 'x' && text.includes(' GNU.sparse.')) throw damaged(name, 'tar', 'it holds a sparse file');
      if (type === 'L') extended.path = text.split('\0', 1)[0];
      else extended = { path: given('path') ?? extended.path, size: Number(given('size')) || undefined };
      continue;
    }
    if (type === 'S') throw damaged(name, 'tar', 'it holds a sparse file');
    const prefix = header.toString('latin1', 257, 263) === 'ustar\0' ? textIn(header, 345, 155) : '';
    const path = (extended.path ?? (prefix && `${prefix}/`) + textIn(header, 0, 100)).replace(/^(\.?\/)+/, '');
    extended = {};
    let left = size;
    async function* chunks(): AsyncGenerator<Buffer> {
      while (left > 0) {
        await take(1, () => left);
        const chunk = reader.held.subarray(0, left);
        reader.use(chunk.length);
        left -= chunk.length;
        if (chunk.length > 0) yield chunk;
      }
    }
    if (type === '0' || type === '7') yield { name: `${name}/${path}`, path, chunks };
    for await (const _ of chunks());
    await exactly(padding);
  }
  // A gzip's checksum comes after the archive's end.
  for await (const _ of reader.rest());
}

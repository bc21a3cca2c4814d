import { pack, unpack } from '../../store/packing.ts';
import type { ErrorCode } from '../api-error.ts';

export const framesType = 'application/vnd.weir.frames';

/** An answer that stops before its `end` or an `error` was cut off. An empty frame only shows that the sender lives. */
export type Frame<Part> = { part?: Part; end?: true; error?: { code: ErrorCode; message: string } };

const lengthBytes = 4;
const maxFrameBytes = 256 * 1024 * 1024;

/** A frame is its length and then MessagePack, as in the store, so that every value arrives as it is kept. */
export function encodeFrame(frame: Frame<unknown>): Buffer {
  const packed = pack(frame);
  const bytes = Buffer.allocUnsafe(lengthBytes + packed.end - packed.start);
  bytes.writeUInt32BE(packed.end - packed.start);
  packed.copy(bytes, lengthBytes, packed.start, packed.end);
  return bytes;
}

export async function* decodeFrames<Part>(chunks: AsyncIterable<Buffer>): AsyncGenerator<Frame<Part>> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let neededBytes = lengthBytes;
  for await (const chunk of chunks) {
    held.push(chunk);
    heldBytes += chunk.length;
    if (heldBytes < neededBytes) continue;
    let bytes = Buffer.concat(held);
    for (;;) {
      neededBytes = lengthBytes + (bytes.length < lengthBytes ? 0 : bytes.readUInt32BE());
      if (neededBytes > maxFrameBytes) throw new Error(`a part of its answer has over ${maxFrameBytes} bytes`);
      if (bytes.length < neededBytes) break;
      yield unpack<Frame<Part>>(bytes.subarray(lengthBytes, neededBytes));
      bytes = bytes.subarray(neededBytes);
    }
    held = [bytes];
    heldBytes = bytes.length;
  }
}

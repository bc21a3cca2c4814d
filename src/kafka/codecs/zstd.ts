import { createRequire } from 'node:module';
import type { Codec } from './codec.ts';

// The package's own decompress trusts the size in the frame, and fails above 1 MB when there is none, as in Java's
// frames. So we call the library underneath it, with one context and buffers that last.
interface Zstd {
  HEAPU8: Uint8Array;
  _malloc(bytes: number): number;
  _free(pointer: number): void;
  _ZSTD_createDCtx(): number;
  _ZSTD_decompress_usingDict(...contextThenOutputInputAndDictionary: number[]): number;
}

const load = createRequire(import.meta.url);
const library: typeof import('@bokuweb/zstd-wasm') = load('@bokuweb/zstd-wasm');
await library.init();
const wasm: Zstd = createRequire(load.resolve('@bokuweb/zstd-wasm'))('./module.js').Module;

const outputTooSmall = -70;
const context = wasm._ZSTD_createDCtx();
const input = { pointer: 0, bytes: 0 };
const output = { pointer: 0, bytes: 0 };

function reserve(area: typeof input, bytes: number): void {
  if (area.bytes >= bytes) return;
  wasm._free(area.pointer);
  area.pointer = wasm._malloc(bytes);
  area.bytes = area.pointer === 0 ? 0 : bytes;
  if (area.pointer === 0) throw new Error(`there is no memory for ${bytes} bytes`);
}

export const zstd: Codec = {
  compress: (bytes) => Buffer.from(library.compress(bytes, 3)),
  decompress(bytes, maxBytes) {
    reserve(input, bytes.length);
    wasm.HEAPU8.set(bytes, input.pointer);
    for (let room = Math.max(output.bytes, 1024 * 1024); ; room *= 4) {
      room = Math.min(room, maxBytes);
      reserve(output, room);
      const size = wasm._ZSTD_decompress_usingDict(context, output.pointer, room, input.pointer, bytes.length, 0, 0);
      if (size >= 0) return wasm.HEAPU8.subarray(output.pointer, output.pointer + size);
      if (size !== outputTooSmall) throw new Error(`zstd gave error ${-size}`);
      if (room === maxBytes) return null;
    }
  },
};

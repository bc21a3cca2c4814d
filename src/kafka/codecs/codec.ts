export interface Codec {
  compress(bytes: Buffer): Buffer;
  /**
   * The result is good until the next call. Gives null, without taking the memory, if it would exceed `maxBytes`.
   * Throws if the bytes are not in this format.
   */
  decompress(bytes: Buffer, maxBytes: number): Uint8Array | null;
}

import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { Failure } from '../system/failure.ts';

export const dataFile = (folder: string): string => join(folder, 'data.mdb');

const remedy = 'Bring back a copy with "weir restore", or remove the folder to start again.';

/** Where a 64-bit LMDB keeps these in each of its two meta pages. */
const meta = { magic: 24, pageBytes: 48, trees: [48, 96], commit: 152, bytes: 160 };
const magic = 0xbeefc0de;
/** Within a tree's description. */
const tree = { depth: 6, leafPages: 16, entries: 32, root: 40 };
/** Within a page. The places of its nodes follow the header, and count from the header's end. */
const page = { number: 0, kind: 18, nodePlacesBytes: 20, headerBytes: 24 };
const kinds = { branch: 1, leaf: 2, overflow: 4 };
/** Within a node. Its key follows the header, and then its value, or the number of the page where that starts. */
const node = { size: 0, flags: 4, keyBytes: 6, headerBytes: 8 };
const overflowFlag = 1;

/**
 * Reads `data.mdb` without LMDB, which trusts the file: a page that is cut off kills the process, and one that is
 * zeroed can end a range early with no error. LMDB has no checksums, so damage within a value cannot be seen.
 */
export class DataFile {
  private readonly path: string;
  private readonly file: number;
  private pageBytes = 0;

  constructor(folder: string) {
    this.path = dataFile(folder);
    this.file = openSync(this.path, 'r');
  }

  /** LMDB may open the file once this has passed. */
  checkHead(): void {
    if (fstatSync(this.file).size === 0) throw new Failure(`${this.path} is empty, so its state is lost. ${remedy}`);
    const head = Buffer.alloc(meta.bytes);
    readSync(this.file, head, 0, meta.bytes, 0);
    if (head.readUInt32LE(meta.magic) !== magic) {
      if (head.every((byte) => byte === 0)) throw this.damage(0);
      throw new Failure(`${this.path} is not a state file of weir's. Name another folder with --state.`);
    }
    this.pageBytes = head.readUInt32LE(meta.pageBytes);
    if (this.pageBytes < 512 || this.pageBytes > 65_536) throw this.damage(0);
    // LMDB would take the other meta page, and so go back one commit in silence.
    if (this.read(1, Buffer.alloc(meta.bytes)).readUInt32LE(meta.magic) !== magic) throw this.damage(1);
  }

  /** Rises with each commit. */
  lastCommit(): number {
    return numberAt(this.newestMeta(), meta.commit);
  }

  /**
   * Follows the last commit's trees to every page. Hold a snapshot meanwhile, so that a writer reuses none of them.
   * Of a tree whose leaves take more than `maxLeafBytes`, only the branches are read.
   */
  checkPages(maxLeafBytes: number): void {
    const newest = this.newestMeta();
    const bytes = Buffer.alloc(this.pageBytes);
    for (const at of meta.trees) {
      const depth = newest.readUInt16LE(at + tree.depth);
      if (depth === 0) continue;
      const root = numberAt(newest, at + tree.root);
      let level = Float64Array.of(root);
      for (let above = 1; above < depth; above++) level = this.childrenOf(level, bytes);
      if (numberAt(newest, at + tree.leafPages) * this.pageBytes > maxLeafBytes) {
        this.checkLeaf(level[level.length - 1], bytes);
        continue;
      }
      const entries = level.reduce((sum, leaf) => sum + this.checkLeaf(leaf, bytes), 0);
      if (entries !== numberAt(newest, at + tree.entries)) throw this.damage(root);
    }
  }

  close(): void {
    closeSync(this.file);
  }

  private newestMeta(): Buffer {
    const [first, second] = [0, 1].map((number) => this.read(number, Buffer.alloc(meta.bytes)));
    return numberAt(first, meta.commit) >= numberAt(second, meta.commit) ? first : second;
  }

  /** In order of their place in the file, which a disk reads fastest. */
  private childrenOf(branches: Float64Array, bytes: Buffer): Float64Array<ArrayBuffer> {
    const children: number[] = [];
    for (const branch of branches) {
      for (const at of this.nodesOf(branch, kinds.branch, bytes)) children.push(bytes.readUIntLE(at, 6));
    }
    return Float64Array.from(children).sort();
  }

  /** Returns how many entries it has. */
  private checkLeaf(leaf: number, bytes: Buffer): number {
    const nodes = this.nodesOf(leaf, kinds.leaf, bytes);
    for (const at of nodes) {
      const keyBytes = bytes.readUInt16LE(at + node.keyBytes);
      const valueAt = at + node.headerBytes + keyBytes;
      const valueBytes = bytes.readUInt32LE(at + node.size);
      const overflows = (bytes.readUInt16LE(at + node.flags) & overflowFlag) !== 0;
      if (keyBytes === 0 || valueAt + (overflows ? 8 : valueBytes) > bytes.length) throw this.damage(leaf);
      if (!overflows) continue;
      const first = numberAt(bytes, valueAt);
      const header = this.readPage(first, kinds.overflow, Buffer.allocUnsafe(page.headerBytes));
      this.read(first + Math.floor((page.headerBytes + valueBytes - 1) / this.pageBytes), header);
    }
    return nodes.length;
  }

  /** Reads a page into `bytes`, and returns where its nodes start. */
  private nodesOf(number: number, kind: number, bytes: Buffer): number[] {
    const end = page.headerBytes + this.readPage(number, kind, bytes).readUInt16LE(page.nodePlacesBytes);
    if (end === page.headerBytes || end >= bytes.length) throw this.damage(number);
    const nodes: number[] = [];
    for (let place = page.headerBytes; place < end; place += 2) {
      const at = page.headerBytes + bytes.readUInt16LE(place);
      if (at < end || at + node.headerBytes > bytes.length) throw this.damage(number);
      nodes.push(at);
    }
    return nodes;
  }

  private readPage(number: number, kind: number, bytes: Buffer): Buffer {
    this.read(number, bytes);
    if (numberAt(bytes, page.number) !== number || !(bytes.readUInt16LE(page.kind) & kind)) throw this.damage(number);
    return bytes;
  }

  private read(number: number, bytes: Buffer): Buffer {
    const at = number * this.pageBytes;
    if (!Number.isSafeInteger(at)) throw this.damage(number);
    if (readSync(this.file, bytes, 0, bytes.length, at) === bytes.length) return bytes;
    const { size } = fstatSync(this.file);
    throw new Failure(`${this.path} is cut short: it has ${size} bytes, and needs ${at + this.pageBytes}. ${remedy}`);
  }

  private damage(number: number): Failure {
    return new Failure(`${this.path} is damaged at page ${number}. ${remedy}`);
  }
}

function numberAt(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

export function missingDataFile(folder: string): Failure {
  return new Failure(`${dataFile(folder)} is missing from a folder that has held state. ${remedy}`);
}

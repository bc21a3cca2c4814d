import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Terminal } from './terminal.ts';

const patienceMs = 1000;

/**
 * Prints what is read from a snapshot. While one is held the state file cannot reuse pages, and a pager may wait for
 * hours. So once the reader has made this wait for long, the rest goes to a temporary file, and `rest` prints it later.
 */
export class SpillingPrinter {
  private pending: Promise<void> | undefined;
  private spilled: FileHandle | undefined;

  constructor(private readonly terminal: Terminal) {}

  async print(pieces: Iterable<string>): Promise<void> {
    let waitedMs = 0;
    for (const piece of pieces) {
      if (waitedMs >= patienceMs) {
        this.spilled ??= await namelessFile();
        await this.spilled.appendFile(piece);
        continue;
      }
      const startMs = performance.now();
      this.pending = this.terminal.print(piece);
      let timer: NodeJS.Timeout | undefined;
      const impatience = new Promise<true>((resolve) => {
        timer = setTimeout(resolve, patienceMs - waitedMs, true);
      });
      const gaveUp = await Promise.race([this.pending, impatience]).finally(() => clearTimeout(timer));
      waitedMs = gaveUp ? patienceMs : waitedMs + performance.now() - startMs;
    }
  }

  /** Call it once the snapshot is released. */
  async rest(): Promise<void> {
    await this.pending;
    for await (const piece of this.spilled?.createReadStream({ start: 0, encoding: 'utf8' }) ?? []) {
      await this.terminal.print(piece);
    }
  }
}

/** It goes when the process does, however that ends. */
async function namelessFile(): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), 'weir-'));
  const file = await open(join(folder, 'output'), 'a+');
  // Windows may refuse to remove an open file.
  await rm(folder, { recursive: true }).catch(() => {});
  return file;
}

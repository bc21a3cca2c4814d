import { mkdtemp, open, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileAccess } from '../../formats/files/input.ts';
import type { SinkContext, SnapshotWriter } from '../../plan/sink.ts';
import { Bucket, type Upload } from '../../s3/bucket.ts';
import { type BucketLocation, urlOf } from '../../s3/location.ts';
import type { Row } from '../../values/value.ts';
import { writerName } from '../writer-name.ts';
import type { RollDestination } from './destination.ts';

const requestsAtOnce = 6;

/** What a writer needs to put files into a bucket: they are written to a temporary folder first. */
class Uploader {
  readonly bucket: Bucket;
  private readonly prefix: string;
  private readonly workPrefix: string;
  private work: string | undefined;
  private isTidy = false;

  constructor(location: BucketLocation, context: SinkContext) {
    this.bucket = new Bucket(location, context.clock, context.signal);
    this.prefix = location.path && `${location.path}/`;
    this.workPrefix = `weir-${writerName(context)}-`;
  }

  keyOf(target: string): string {
    return this.prefix + target;
  }

  async workFolder(): Promise<string> {
    this.work ??= await mkdtemp(join(tmpdir(), this.workPrefix));
    return this.work;
  }

  async upload(path: string, target: string): Promise<Upload> {
    const handle = await open(path);
    try {
      return await this.bucket.upload(this.keyOf(target), fileAccess(handle, (await handle.stat()).size));
    } finally {
      await handle.close();
    }
  }

  /**
   * Removes, once, what a killed run left. Nothing depends on it, so a key that may not do so is no error.
   * In a cluster a successor has the same name, so `confirm` must prove, after the look, that there is none yet.
   */
  async tidy(isOwn: (key: string) => boolean, confirm?: () => Promise<void>): Promise<void> {
    if (this.isTidy) return;
    this.isTidy = true;
    const folders = (await readdir(tmpdir()).catch(() => [])).filter((name) => name.startsWith(this.workPrefix));
    const uploads = (await this.bucket.unfinishedUploads(this.prefix).catch(() => [])).filter(({ key }) => isOwn(key));
    if (folders.length + uploads.length > 0) await confirm?.();
    await Promise.allSettled([
      ...folders.map((name) => rm(join(tmpdir(), name), { recursive: true, force: true })),
      someAtOnce(uploads, (upload) => this.bucket.abort(upload)),
    ]);
  }

  async clearWork(): Promise<void> {
    if (this.work) await rm(this.work, { recursive: true, force: true });
    this.work = undefined;
  }
}

/** Waits for all that were begun before it throws, so that no request outlives its writer. */
async function someAtOnce<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += requestsAtOnce) {
    for (const settled of await Promise.allSettled(items.slice(start, start + requestsAtOnce).map(work))) {
      if (settled.status === 'rejected') throw settled.reason;
      results.push(settled.value);
    }
  }
  return results;
}

/**
 * Files are staged as multipart uploads, and revealed by completing those. An upload can be completed only once, so a
 * repeat adds nothing, even on a store that ignores the condition, and even if a reader has taken the object away.
 */
export function bucketDestination(location: BucketLocation, context: SinkContext): RollDestination {
  const uploader = new Uploader(location, context);
  const { bucket } = uploader;

  async function complete(upload: Upload): Promise<void> {
    const outcome = await bucket.complete(upload);
    if (outcome === 'taken') await bucket.abort(upload);
    else if (outcome === 'gone' && !(await bucket.find(upload.key))) {
      context.log.warn(
        `${urlOf(location, upload.key)} is not there, and neither is its upload. Either a reader has taken it, or a rule of the bucket removed the upload while weir was stopped, and then its rows are missing.`,
      );
    }
  }

  return {
    workFolder: () => uploader.workFolder(),
    stage: (files) => someAtOnce(files, ({ path, target }) => uploader.upload(path, target)),
    async reveal(_, files, confirm) {
      await someAtOnce(files, ({ ticket }) => complete(ticket as Upload));
      await uploader.clearWork();
      await uploader.tidy((key) => key.endsWith(`-${writerName(context)}.parquet`), confirm);
    },
    async *targets() {
      const prefix = uploader.keyOf('');
      for await (const page of bucket.list(prefix)) yield* page.map(({ key }) => key.slice(prefix.length));
    },
    has: async (target) => (await bucket.find(uploader.keyOf(target))) !== undefined,
    close: () => uploader.clearWork(),
  };
}

/** Replaces the one object `name` with the file that `write` makes. */
export function bucketReplacer(
  location: BucketLocation,
  name: string,
  context: SinkContext,
  write: (path: string, rows: Iterable<Row>) => Promise<void>,
): SnapshotWriter {
  const uploader = new Uploader(location, context);
  const { bucket } = uploader;
  const key = uploader.keyOf(name);
  const url = urlOf(location, key);
  let written: string | undefined;
  return {
    async replace({ rows }) {
      await uploader.tidy((other) => other === key);
      const path = join(await uploader.workFolder(), name);
      await write(path, rows);
      const outcome = await bucket.complete(await uploader.upload(path, name), { replaces: true });
      if (outcome !== 'done') throw new Error(`The upload of ${url} was removed before it was completed.`);
      written = (await bucket.find(key))?.etag ?? '';
    },
    async inspect() {
      if (written === undefined) return {};
      const found = await bucket.find(key);
      if (!found) return { lost: `${url} is gone` };
      return found.etag === written ? {} : { lost: `another program has changed ${url}` };
    },
    close: () => uploader.clearWork(),
  };
}

import { posix } from 'node:path';
import picomatch from 'picomatch';
import { isHiddenOrTemporary } from '../../formats/files/input.ts';
import { Bucket, bareEtag, judged, type StoredObject } from '../../s3/bucket.ts';
import { type BucketLocation, urlOf } from '../../s3/location.ts';
import { objectAccess } from '../../s3/object-access.ts';
import { S3Error } from '../../s3/transport.ts';
import type { Clock } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { type FileStatus, type Listing, type OpenFile, wildcardIn } from './listing.ts';

const maxObjects = 1_000_000;

/** The objects that a key, a prefix or a glob stands for. Paths are whole keys. */
export class BucketListing implements Listing {
  /** Each look is a request that is paid for. */
  readonly pollMs = 5000;
  private readonly bucket: Bucket;
  private objects = new Map<string, StoredObject>();
  /** What all keys in `objects` start with, and the folders that hold one. */
  private prefix = '';
  private folders = new Set<string>();

  constructor(
    readonly written: string,
    private readonly location: BucketLocation,
    clock: Clock,
    signal: AbortSignal,
  ) {
    this.bucket = new Bucket(location, clock, signal);
  }

  absolute(path: string): string {
    return urlOf(this.location, path === '.' ? '' : path);
  }

  name(path: string): string {
    return this.absolute(path);
  }

  isTheOneFile(path: string): boolean {
    return path === this.location.path;
  }

  async list(): Promise<FileStatus[] | null> {
    const { path } = this.location;
    const wild = wildcardIn(path);
    // A public object can often be read in a bucket that cannot be listed, and a key may be refused where its prefix is not.
    const one = path === '' || /[*?]/.test(path) ? undefined : await this.bucket.find(path).catch(unlessDenied);
    const root = wild < 0 ? path && `${path}/` : path.slice(0, path.lastIndexOf('/', wild) + 1);
    const prefix = wild < 0 ? root : path.slice(0, wild);
    const objects = one ? [one] : await this.under(prefix);
    this.prefix = prefix;
    this.objects = new Map(objects.map((object) => [object.key, object]));
    this.folders = new Set(objects.map(({ key }) => posix.dirname(key)));
    const matches = wild < 0 ? () => true : picomatch(path.slice(root.length));
    const isWanted = (rest: string): boolean => matches(rest) && !isHiddenOrTemporary(rest);
    const wanted = one ? objects : objects.filter(({ key }) => isWanted(key.slice(root.length)));
    return wanted.length > 0 ? wanted.map(statusOf) : null;
  }

  status(path: string): FileStatus | undefined {
    const object = this.objects.get(path);
    return object && statusOf(object);
  }

  async neighbours(): Promise<FileStatus[]> {
    return [];
  }

  async hiddenFiles(folder: string): Promise<FileStatus[] | undefined> {
    const prefix = `${folder}/`;
    if (prefix.startsWith(this.prefix) && !this.folders.has(folder)) return undefined;
    const objects = await this.under(prefix, true).catch(unlessDenied);
    for (const object of objects ?? []) this.objects.set(object.key, object);
    return objects?.length ? objects.map(statusOf) : undefined;
  }

  async open(path: string): Promise<OpenFile | null> {
    const object = this.objects.get(path);
    return object ? { access: objectAccess(this.bucket, object), status: statusOf(object), async close() {} } : null;
  }

  private async under(prefix: string, flat = false): Promise<StoredObject[]> {
    const objects: StoredObject[] = [];
    try {
      for await (const page of this.bucket.list(prefix, { flat })) {
        objects.push(...page.filter(({ key }) => !key.endsWith('/')));
        if (objects.length <= maxObjects) continue;
        throw new Failure(
          `${this.absolute(prefix)} holds over ${maxObjects.toLocaleString('en')} objects. Name a longer prefix.`,
        );
      }
    } catch (error) {
      throw flat ? error : judged(error);
    }
    return objects;
  }
}

function unlessDenied(error: unknown): undefined {
  if (error instanceof S3Error && [400, 401, 403].includes(error.status)) return undefined;
  throw judged(error);
}

function statusOf({ key, size, etag }: StoredObject): FileStatus {
  return { path: key, size, modifiedMs: 0, inode: `object:${key}`, stamp: `${bareEtag(etag)}:${size}` };
}

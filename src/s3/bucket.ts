import { createHash } from 'node:crypto';
import { FetchError, type RandomAccess } from '../formats/files/input.ts';
import { xmlEscaped, xmlReader } from '../formats/files/xml.ts';
import type { Clock } from '../system/clock.ts';
import { Failure } from '../system/failure.ts';
import { type BucketLocation, urlOf } from './location.ts';
import { S3Error, type S3Reply, Transport } from './transport.ts';

/** One version of an object. */
export interface StoredObject {
  key: string;
  size: number;
  etag: string;
}

/** An object whose bytes are all in the bucket, and which nobody sees until it is completed. Plain data. */
export type Upload = { key: string; id: string; etags: string[] };

const leastPartBytes = 16 * 1024 * 1024;
const maxParts = 10_000;

/** A refusal that trying again will not cure, such as a wrong key, becomes a `Failure`. */
export function judged(error: unknown): unknown {
  const isLasting =
    error instanceof S3Error && ([301, 401, 403].includes(error.status) || error.code === 'NoSuchBucket');
  return isLasting ? new Failure(error.message) : error;
}

function hasStatus(error: unknown, status: number): error is S3Error {
  return error instanceof S3Error && error.status === status && error.code !== 'NoSuchBucket';
}

type Elements = Record<string, string | undefined>;

/** The children of each `item` element of a reply, and those of its root. */
function elementsOf({ body }: S3Reply, rootName: string, item?: string): { root: Elements; items: Elements[] } {
  const root: Elements = Object.create(null);
  const items: Elements[] = [];
  const path: string[] = [];
  const reader = xmlReader({
    open(name) {
      if (path.push(name) === 2 && name === item) items.push(Object.create(null));
    },
    close(name, text) {
      if (path.length <= 2) root[name] = text;
      else if (path.length === 3 && path[1] === item) items[items.length - 1][name] = text;
      path.pop();
    },
  });
  try {
    reader.write(body.toString());
    reader.end();
    if (rootName in root) return { root, items };
  } catch {
    // Reported below, as any other reply that is not the service's.
  }
  throw new FetchError(`The reply holds no ${rootName}, so it is not from an S3 service. Check s3.endpoint.`);
}

/** The operations of the S3 API that weir uses. Keys are whole, not from the location's path. */
export class Bucket {
  private readonly transport: Transport;

  constructor(
    private readonly location: BucketLocation,
    clock: Clock,
    signal: AbortSignal,
  ) {
    this.transport = new Transport(location, clock, signal);
  }

  /** The objects whose keys start with `prefix`, a page at a time. With `flat`, none from folders below it. */
  async *list(prefix: string, { flat = false, pageSize = 1000 } = {}): AsyncGenerator<StoredObject[]> {
    for (let token: string | undefined; ; ) {
      const paging = { 'max-keys': `${pageSize}`, 'continuation-token': token };
      const query = { 'list-type': '2', prefix, delimiter: flat ? '/' : undefined, ...paging };
      const reply = await this.transport.send({ method: 'GET', key: '', query });
      const { root, items } = elementsOf(reply, 'ListBucketResult', 'Contents');
      yield items.map(({ Key = '', Size, ETag = '' }) => ({ key: Key, size: Number(Size), etag: ETag }));
      if (root.IsTruncated !== 'true') return;
      if (!root.NextContinuationToken || root.NextContinuationToken === token) {
        throw new FetchError(`The listing of ${urlOf(this.location, prefix)} is cut short, with no way to go on.`);
      }
      token = root.NextContinuationToken;
    }
  }

  async find(key: string): Promise<StoredObject | undefined> {
    try {
      const { headers } = await this.transport.send({ method: 'HEAD', key });
      // Stores that keep real folders answer for those too.
      if (!headers.etag || /directory/.test(headers['content-type'] ?? '')) return undefined;
      return { key, size: Number(headers['content-length']), etag: headers.etag };
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  /** Throws if the object has been replaced, so that no reader sees parts of two versions. */
  async read({ key, etag, size }: StoredObject, start: number, end: number): Promise<Buffer> {
    const headers = { range: `bytes=${start}-${end - 1}`, 'if-match': `"${bareEtag(etag)}"` };
    const url = urlOf(this.location, key);
    try {
      const { status, body } = await this.transport.send({ method: 'GET', key, headers, maxReplyBytes: end - start });
      if (status !== 206 && body.length === size) return body.subarray(start, end);
      if (body.length === end - start) return body;
      throw new FetchError(`Cannot read ${url}: ${body.length} bytes came instead of ${end - start}.`);
    } catch (error) {
      throw hasStatus(error, 412) ? new FetchError(`${url} was replaced while it was read.`) : error;
    }
  }

  /** Sends the bytes in parts, one in memory at a time. */
  async upload(key: string, file: RandomAccess): Promise<Upload> {
    const begun = await this.transport.send({ method: 'POST', key, query: { uploads: '' } });
    const id = elementsOf(begun, 'InitiateMultipartUploadResult').root.UploadId ?? '';
    const upload: Upload = { key, id, etags: [] };
    const partBytes = Math.max(leastPartBytes, Math.ceil(file.size / maxParts));
    for (let start = 0; start < file.size; start += partBytes) {
      const body = await file.slice(start, start + partBytes);
      const query = { partNumber: `${upload.etags.length + 1}`, uploadId: id };
      const headers = { 'content-md5': createHash('md5').update(body).digest('base64') };
      upload.etags.push((await this.transport.send({ method: 'PUT', key, query, headers, body })).headers.etag ?? '');
    }
    return upload;
  }

  /**
   * Makes the object appear, whole. That works only once for an upload, after which it is `gone`. Unless it `replaces`,
   * a key that exists is `taken`; Google Cloud Storage has no such condition for uploads in parts.
   */
  async complete({ key, id, etags }: Upload, { replaces = false } = {}): Promise<'done' | 'gone' | 'taken'> {
    const parts = etags.map(
      (etag, index) => `<Part><PartNumber>${index + 1}</PartNumber><ETag>${xmlEscaped(etag)}</ETag></Part>`,
    );
    const body = Buffer.from(`<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`);
    const headers: Record<string, string> = { 'content-type': 'application/xml' };
    if (!replaces && this.location.scheme === 's3') headers['if-none-match'] = '*';
    try {
      await this.transport.send({ method: 'POST', key, query: { uploadId: id }, headers, body });
      return 'done';
    } catch (error) {
      if (hasStatus(error, 412)) return 'taken';
      if (hasStatus(error, 404)) return 'gone';
      throw error;
    }
  }

  async abort({ key, id }: Omit<Upload, 'etags'>): Promise<void> {
    await this.transport.send({ method: 'DELETE', key, query: { uploadId: id } }).catch((error) => {
      if (!hasStatus(error, 404)) throw error;
    });
  }

  /** The first thousand uploads under `prefix` that were neither completed nor aborted. */
  async unfinishedUploads(prefix: string): Promise<Omit<Upload, 'etags'>[]> {
    const reply = await this.transport.send({ method: 'GET', key: '', query: { uploads: '', prefix } });
    const { items } = elementsOf(reply, 'ListMultipartUploadsResult', 'Upload');
    return items.map(({ Key = '', UploadId = '' }) => ({ key: Key, id: UploadId }));
  }
}

/** Some stores put quotes round it in one reply and not in another. */
export function bareEtag(etag: string): string {
  return etag.replaceAll('"', '');
}

import { createHash } from 'node:crypto';
import { request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { AwsV4Signer } from 'aws4fetch';
import { FetchError } from '../formats/files/input.ts';
import { xmlText } from '../formats/files/xml.ts';
import { backOffMs, type Clock, sleep } from '../system/clock.ts';
import { messageOf } from '../system/failure.ts';
import { type BucketLocation, baseUrlOf, isRegion, urlOf } from './location.ts';

export interface S3Request {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
  key: string;
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  body?: Buffer;
  /** For an object's bytes. Other replies are small. */
  maxReplyBytes?: number;
}

export interface S3Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** The service's refusal, or with status 0 no answer at all. */
export class S3Error extends FetchError {
  constructor(
    message: string,
    readonly status: number,
    readonly code: string,
  ) {
    super(message);
  }
}

const maxTries = 6;
const silenceMs = 60_000;
const usualReplyBytes = 16 * 1024 * 1024;
const maxRetryAfterMs = 30_000;
const passingCodes = /^(SlowDown|RequestTimeout|InternalError|ServiceUnavailable|OperationAborted)$/;

const remedies: [code: RegExp, remedy: string][] = [
  [/^NoSuchBucket$/, 'Create the bucket, or correct its name or s3.endpoint.'],
  [/^(InvalidAccessKeyId|SignatureDoesNotMatch)$/, 'Check s3.access_key and s3.secret_key, or the AWS_ variables.'],
  [/^(ExpiredToken|InvalidToken)$/, 'Start weir with fresh keys.'],
  [/^(PermanentRedirect|AuthorizationHeaderMalformed)$/, "Set s3.region to the bucket's region."],
  [/^RequestTimeTooSkewed$/, "Correct this machine's clock."],
];

/** As Signature Version 4 wants: everything but letters, digits and `-._~`. */
function encoded(text: string): string {
  const hex = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text.toWellFormed()).replace(/[!'()*]/g, hex);
}

/** Sends signed requests to one bucket, and tries again after throttling, a server's error or a lost connection. */
export class Transport {
  private region: string;
  private readonly signingKeys = new Map<string, ArrayBuffer>();

  constructor(
    private readonly location: BucketLocation,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {
    this.region = location.settings.region ?? (location.scheme === 'gs' ? 'auto' : 'us-east-1');
  }

  /** Throws an `S3Error` for anything but success. */
  async send(request: S3Request): Promise<S3Reply> {
    for (let tries = 1; ; tries++) {
      const reply = await this.exchange(request).catch(messageOf);
      if (typeof reply !== 'string' && isSuccess(request, reply)) return reply;
      const error = this.errorOf(request, reply);
      const headers = typeof reply === 'string' ? {} : reply.headers;
      const region = `${headers['x-amz-bucket-region'] ?? this.region}`;
      const isElsewhere = region !== this.region && isRegion(region);
      if (isElsewhere) this.region = region;
      const { status, code } = error;
      const isPassing = [0, 200, 408, 429, 500, 502, 503, 504].includes(status) || passingCodes.test(code);
      if (!(isPassing || isElsewhere) || tries === maxTries || this.signal.aborted) throw error;
      const askedMs = Math.min(Number(headers['retry-after']) * 1000 || 0, maxRetryAfterMs);
      await sleep(this.clock, Math.max(askedMs, backOffMs(tries) * (0.5 + Math.random())), this.signal);
    }
  }

  private errorOf({ method, key }: S3Request, reply: S3Reply | string): S3Error {
    const lead = `Cannot ${method === 'GET' || method === 'HEAD' ? 'read' : 'write'} ${urlOf(this.location, key)}`;
    if (typeof reply === 'string') return new S3Error(`${lead}: ${reply}`, 0, '');
    const { accessKey, secretKey, sessionToken } = this.location.settings;
    let xml = reply.body.toString('utf8', 0, 16_384);
    for (const secret of [accessKey, secretKey, sessionToken]) if (secret) xml = xml.replaceAll(secret, '***');
    const [code, words] = ['Code', 'Message'].map((tag) =>
      xmlText(new RegExp(`<${tag}>([^<]{0,300})`).exec(xml)?.[1] ?? '').replace(/[\s\p{Cc}]+/gu, ' '),
    );
    const denial = accessKey
      ? 'Check what the key may do in this bucket.'
      : 'The request was not signed: set s3.access_key and s3.secret_key, or the AWS_ variables.';
    const remedy = remedies.find(([known]) => known.test(code))?.[1] ?? (reply.status === 403 ? denial : '');
    const said = [code, words.replace(/\.$/, '')].filter(Boolean).join(': ');
    return new S3Error(`${lead}: status ${reply.status}${said && ` (${said})`}. ${remedy}`.trim(), reply.status, code);
  }

  /** Not by `fetch`, which would unpack an object that is stored with `Content-Encoding: gzip`. */
  private async exchange(request: S3Request): Promise<S3Reply> {
    const { method, key, query = {}, body, maxReplyBytes = usualReplyBytes } = request;
    const pairs = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encoded(value)}`,
    );
    const url = new URL(baseUrlOf(this.location, this.region) + key.split('/').map(encoded).join('/'));
    url.search = pairs.join('&');
    const headers = await this.signed(url, request);
    // Google Cloud Storage would unpack such an object too, and ignore the range.
    if (headers.range) headers['accept-encoding'] = 'gzip';
    if (method === 'PUT' || method === 'POST') headers['content-length'] = `${body?.length ?? 0}`;
    return new Promise((resolve, reject) => {
      const options = { method, headers, signal: this.signal, timeout: silenceMs };
      const sent = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, (response) => {
        const chunks: Buffer[] = [];
        let bytes = 0;
        response.on('data', (chunk: Buffer) => {
          bytes += chunk.length;
          if (bytes <= Math.max(maxReplyBytes, usualReplyBytes)) chunks.push(chunk);
          else response.destroy(new Error('the reply is longer than was asked for'));
        });
        response.on('error', reject);
        response.on('end', () =>
          resolve({ status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks) }),
        );
      });
      sent.on('timeout', () => sent.destroy(new Error(`no answer for ${silenceMs / 1000} s`)));
      sent.on('error', reject);
      sent.end(body);
    });
  }

  private async signed(url: URL, { method, headers: own, body }: S3Request): Promise<Record<string, string>> {
    const headers = { 'user-agent': 'weir', ...own };
    const { accessKey, secretKey, sessionToken } = this.location.settings;
    if (!accessKey || !secretKey) return headers;
    const digest = createHash('sha256').update(body ?? '');
    const signed = await new AwsV4Signer({
      method,
      url: url.href,
      headers: { ...headers, 'x-amz-content-sha256': digest.digest('hex') },
      accessKeyId: accessKey,
      secretAccessKey: secretKey,
      sessionToken,
      service: 's3',
      region: this.region,
      cache: this.signingKeys,
    }).sign();
    return Object.fromEntries(signed.headers);
  }
}

/** Completing an upload may fail after its status 200 has been sent, and then the body says so. */
function isSuccess({ method }: S3Request, { status, body }: S3Reply): boolean {
  return status >= 200 && status < 300 && !(method === 'POST' && body.includes('<Error>'));
}

import type { Checking } from '../plan/kind.ts';
import type { S3Settings } from '../plan/s3-settings.ts';

/** A bucket, and how it is reached. */
export interface BucketLocation {
  scheme: 's3' | 'gs';
  bucket: string;
  /** What follows the bucket's name, without slashes at its ends. It is taken as written, with no URL escapes. */
  path: string;
  settings: S3Settings;
}

export function isUrl(written: string): boolean {
  return /^[a-z][a-z0-9+]+:\/\/|^(s3|gs):\//i.test(written);
}

export function urlOf({ scheme, bucket }: BucketLocation, key: string): string {
  return `${scheme}://${bucket}${key && '/'}${key}`;
}

/** Checks the URL that `option` holds. Returns undefined only after reporting a problem. */
export function planBucket(written: string, option: string, checking: Checking): BucketLocation | undefined {
  const problem = (message: string): undefined => void checking.problem([option], message);
  const [, scheme, bucket, rest = ''] = /^(s3|gs):\/\/([a-z\d][\w.-]{1,253}[a-z\d])(?:\/(.*))?$/s.exec(written) ?? [];
  if (scheme !== 's3' && scheme !== 'gs') {
    if (/^https?:/i.test(written) && option === 'file') {
      return problem('This is a URL, and file reads local files and buckets only. Use poll or stream for HTTP.');
    }
    return problem(`${option} takes a local path, s3://BUCKET/PATH or gs://BUCKET/PATH, and this URL is none of them.`);
  }
  const path = rest.replace(/^\/+|\/+$/g, '');
  if (/(^|\/)\.\.?(\/|$)/.test(path)) return problem('A path in a bucket has no "." or "..". Write it in full.');
  const settings = checking.s3;
  if (!settings) return problem('This bucket needs the "s3" block, which has a mistake or lacks a variable.');
  const { endpoint, region, accessKey, secretKey, sessionToken } = settings;
  for (const secret of [accessKey, secretKey, sessionToken]) if (secret) checking.secret(secret);
  const url = endpoint !== undefined && URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (
    endpoint !== undefined &&
    (!/^https?:$/.test(url?.protocol ?? '') || url?.username || url?.password || url?.search)
  ) {
    return problem(
      's3.endpoint (or AWS_ENDPOINT_URL) must be a URL such as https://s3.example.com, with no user or query.',
    );
  }
  if (region !== undefined && !isRegion(region)) {
    return problem(
      `${JSON.stringify(region)} is not a region. Set s3.region (or AWS_REGION) to one such as eu-west-1.`,
    );
  }
  if (!accessKey !== !secretKey) return problem('Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.');
  if (!/^[!-~]*$/.test(`${accessKey ?? ''}${sessionToken ?? ''}`)) {
    return problem('The access key or the session token holds a space or a character outside ASCII. Copy it again.');
  }
  return { scheme, bucket, path, settings };
}

export function isRegion(text: string): boolean {
  return /^[\w-]{1,63}$/.test(text);
}

/** The URL to which a key is added, with a slash at its end. */
export function baseUrlOf({ scheme, bucket, settings: { endpoint } }: BucketLocation, region: string): string {
  if (endpoint) return `${endpoint.replace(/\/+$/, '')}/${bucket}/`;
  if (scheme === 'gs') return `https://storage.googleapis.com/${bucket}/`;
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  // Amazon's certificate covers one more label, so a name with dots goes in the path.
  return /^[a-z\d-]+$/.test(bucket) ? `https://${bucket}.${host}/` : `https://${host}/${bucket}/`;
}

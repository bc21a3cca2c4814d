/** How buckets are reached: the topology's `s3` block, filled in from the `AWS_…` variables. */
export interface S3Settings {
  /** Absent for the service that a bucket's URL names. */
  endpoint?: string;
  region?: string;
  /** Without them, requests are not signed, which is enough for a public bucket. */
  accessKey?: string;
  secretKey?: string;
  sessionToken?: string;
}

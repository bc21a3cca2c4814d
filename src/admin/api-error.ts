import { nearest } from '../system/nearest.ts';

const statusOfCode = {
  bad_request: 400,
  unreadable: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  timeout: 408,
  too_large: 413,
  unsupported_media_type: 415,
  url_too_long: 431,
  internal: 500,
  busy: 503,
  not_ready: 503,
  unavailable: 503,
  shard_moving: 503,
} as const;

export type ErrorCode = keyof typeof statusOfCode;
export const errorCodes = Object.keys(statusOfCode) as ErrorCode[];

/** Thrown by a route, and answered as `{error: {code, message}}`. */
export class ApiError extends Error {
  readonly status: number;

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
    this.status = statusOfCode[code];
  }
}

/** A sentence that names the nearest of `names`, or else lists them. */
export function hint(word: string, names: readonly string[]): string {
  const near = nearest(word, names);
  if (near !== undefined) return `Did you mean "${near}"?`;
  return names.length === 0 ? 'There are none.' : `Choose from: ${names.join(', ')}.`;
}

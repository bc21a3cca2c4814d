import type { Place } from '../plan/checking/place.ts';
import { readOptions } from '../plan/checking/read.ts';
import type { S3Settings } from '../plan/s3-settings.ts';
import { s3Options } from './settings-schema.ts';
import type { Environment } from './variables.ts';

/** Undefined if the block has a mistake or lacks a variable, so that no request goes to a service that was not meant. */
export function planS3(place: Place, env: Environment): S3Settings | undefined {
  const { endpoint, region, access_key, secret_key, session_token } = readOptions(place, s3Options.shape);
  if (!place.sound) return undefined;
  if (!access_key !== !secret_key) return place.misplaced('Give both "access_key" and "secret_key", or neither.');
  const [accessKey, secretKey, sessionToken] = (
    access_key
      ? [access_key, secret_key, session_token]
      : [env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN]
  ).map((text) => text?.trim() || undefined);
  return {
    endpoint: endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined,
    region: region || env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
    accessKey,
    secretKey,
    sessionToken,
  };
}

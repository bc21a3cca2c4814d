import { z } from 'zod';
import { positiveDuration, spelled } from '../plan/kind.ts';

export const adminOptions = z.strictObject({
  host: z.string().min(1).default('127.0.0.1').describe('The address to listen on. Any but loopback needs a `token`.'),
  port: z.int().min(0).max(65_535).default(8080).describe('The port to listen on; 0 picks a free one.'),
  token: z
    .string()
    .optional()
    .describe('If not empty, every route but the health checks needs `Authorization: Bearer TOKEN`.'),
});

const pemFile = z.string().optional();

export const kafkaOptions = z.strictObject({
  brokers: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .describe('`HOST:PORT` of one or more brokers, as a list or with commas. With none, topics are embedded.'),
  ssl: z
    .union([
      z.boolean(),
      z.strictObject({
        ca: pemFile.describe("A PEM file of the authorities to trust, in place of Node's own list."),
        cert: pemFile.describe("A PEM file with weir's own certificate."),
        key: pemFile.describe('A PEM file with the private key of `cert`.'),
      }),
    ])
    .optional()
    .describe("Connects with TLS. `true` trusts Node's own list of authorities."),
  sasl: z
    .strictObject({
      mechanism: z
        .enum(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer'])
        .describe('How weir proves who it is: by a password, or with `oauthbearer` by a token.'),
      username: z.string().optional().describe('The user to sign in as.'),
      password: z.string().optional().describe('Best taken from the environment: `${KAFKA_PASSWORD}`.'),
      token_url: z
        .string()
        .optional()
        .describe('For `oauthbearer`: where client credentials are exchanged for a token.'),
      client_id: z.string().optional().describe('For `oauthbearer`: the client to sign in as.'),
      client_secret: z.string().optional().describe("For `oauthbearer`: that client's secret."),
      scope: z.string().optional().describe('For `oauthbearer`: the scope to ask for.'),
      extensions: z
        .record(z.string(), z.string())
        .optional()
        .describe("For `oauthbearer`: SASL extensions, such as Confluent Cloud's `logicalCluster`."),
    })
    .optional()
    .describe('Signs in to the brokers.'),
  schema_registry: z
    .strictObject({
      url: z.string().describe("The base URL of a registry with Confluent's API. If it is empty, there is none."),
      username: z.string().optional().describe('The user or API key, for basic authentication.'),
      password: z.string().optional().describe('Best taken from the environment: `${REGISTRY_PASSWORD}`.'),
    })
    .optional()
    .describe('Where the schemas of Avro and Protobuf messages are kept. It also serves embedded topics.'),
});

export const s3Options = z.strictObject({
  endpoint: z
    .string()
    .optional()
    .describe('The URL of a store other than Amazon S3 or Google Cloud Storage. By default, `AWS_ENDPOINT_URL`.'),
  region: z.string().optional().describe('By default `AWS_REGION`, or else `us-east-1`.'),
  access_key: z.string().optional().describe('By default `AWS_ACCESS_KEY_ID`. Without a key, requests are not signed.'),
  secret_key: z.string().optional().describe('By default `AWS_SECRET_ACCESS_KEY`.'),
  session_token: z.string().optional().describe('For temporary keys. By default `AWS_SESSION_TOKEN`.'),
});

export const clusterOptions = z.strictObject({
  shards: z
    .int()
    .min(1)
    .max(256)
    .default(12)
    .describe('Into how many parts the keys of each pipeline are split. Changing it takes a `weir reset`.'),
  advertise: z
    .string()
    .optional()
    .describe("The URL at which the others reach this instance's admin API. By default, the address it listens on."),
  session_timeout: positiveDuration
    .prefault('10s')
    .describe('How long an instance may be silent before the others take its tasks.'),
});

export const settingsOptions = z.strictObject({
  name: spelled(
    (text) => (/^\w[\w.-]{0,99}$/.test(text) ? text : undefined),
    'a name that Kafka takes. Use up to 100 letters, digits, dots, dashes and underscores.',
  )
    .prefault('weir')
    .describe('The prefix of consumer groups, which are named `NAME.PIPELINE`.'),
  state: z.string().min(1).default('.weir').describe('The folder that holds state, positions and embedded topics.'),
  admin: adminOptions.optional().describe('The HTTP API, the metrics and the live page.'),
  kafka: kafkaOptions.optional().describe('Where topics live. Without brokers they are embedded in the state folder.'),
  s3: s3Options.optional().describe('How `s3://` and `gs://` buckets are reached.'),
  cluster: clusterOptions
    .optional()
    .describe('Shares the work among all processes that run this file, by way of Kafka.'),
});

// weir uses kafkajs one layer below its public API: a connection, with its version handshake, its SASL and its typed
// requests. The layers above retry, reset offsets and create topics on their own. These are the parts that are used,
// as they are in kafkajs 2.2.4, which is why that version is pinned.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { PasswordSettings } from '../plan/kafka-settings.ts';
import type { AccessTokens } from './oauth.ts';
import { WireWriter } from './wire.ts';

interface Transaction {
  transactionalId: string;
  producerId: string;
  producerEpoch: number;
}

interface Member {
  groupId: string;
  memberId: string;
}

interface OfTopic<Partition> {
  topic: string;
  partitions: Partition[];
}

export interface KafkajsBroker {
  versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  connect(): Promise<void>;
  listOffsets(request: {
    isolationLevel: number;
    topics: OfTopic<{ partition: number; timestamp: number }>[];
  }): Promise<{ responses: OfTopic<{ partition: number; offset: string }>[] }>;
  findGroupCoordinator(request: {
    groupId: string;
    coordinatorType: number;
  }): Promise<{ coordinator: { host: string; port: number } }>;
  offsetCommit(request: {
    groupId: string;
    groupGenerationId: number;
    memberId: string;
    topics: OfTopic<{ partition: number; offset: number }>[];
  }): Promise<unknown>;
  listGroups(): Promise<{ groups: { groupId: string }[] }>;
  /** Without topics, it gives all that the group has committed. */
  offsetFetch(request: {
    groupId: string;
    topics: [];
  }): Promise<{ responses: OfTopic<{ partition: number; offset: string }>[] }>;
  createTopics(request: {
    topics: {
      topic: string;
      numPartitions: number;
      replicationFactor: number;
      configEntries: { name: string; value: string }[];
    }[];
  }): Promise<unknown>;
  describeConfigs(request: {
    resources: { type: number; name: string; configNames: string[] }[];
  }): Promise<{ resources: { configEntries: { configName: string; configValue: string | null }[] }[] }>;
  deleteTopics(request: { topics: string[] }): Promise<unknown>;
  deleteRecords(request: { topics: OfTopic<{ partition: number; offset: number }>[] }): Promise<unknown>;
  joinGroup(
    request: Member & {
      sessionTimeout: number;
      rebalanceTimeout: number;
      protocolType: string;
      groupProtocols: { name: string; metadata: Buffer }[];
    },
  ): Promise<{ generationId: number; memberId: string; members: { memberId: string; memberMetadata: Buffer }[] }>;
  syncGroup(
    request: Member & { generationId: number; groupAssignment: { memberId: string; memberAssignment: Buffer }[] },
  ): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: Member & { groupGenerationId: number }): Promise<unknown>;
  leaveGroup(request: Member): Promise<unknown>;
  initProducerId(request: {
    transactionalId: string | null;
    transactionTimeout: number;
  }): Promise<{ producerId: string; producerEpoch: number }>;
  addPartitionsToTxn(request: Transaction & { topics: OfTopic<number>[] }): Promise<unknown>;
  endTxn(request: Transaction & { transactionResult: boolean }): Promise<unknown>;
}

interface KafkajsConnection {
  /** How long the broker lets the present sign-in last, in milliseconds; 0 for ever. */
  sessionLifetime: { toNumber(): number };
  requestQueue: {
    pending: unknown[];
    push(request: {
      entry: { correlationId: number; resolve(reply: { payload: Buffer }): void; reject(error: Error): void };
      expectResponse: true;
      sendRequest(): void;
    }): void;
    scheduleCheckPendingRequests(): void;
    fulfillRequest(reply: { correlationId: number; payload: Buffer; size: number }): void;
  };
  socket: Socket;
  /** Signs in if it has not, or if its session is about to end. */
  authenticate(): Promise<void>;
  failIfNotConnected(): void;
  nextCorrelationId(): number;
}

export interface KafkajsClient {
  broker: KafkajsBroker;
  /** Sends a request that is already encoded, and gives its reply undecoded. */
  exchange(apiKey: number, apiVersion: number, body: readonly Buffer[]): Promise<Buffer>;
  /** Hands kafkajs one whole reply from the socket. */
  receive(frame: Buffer): void;
}

const load = createRequire(import.meta.url);
const clientId = 'weir';
const ignore = (): void => {};
const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: (): unknown => logger };

export function kafkajsClient(options: {
  host: string;
  port: number;
  sasl: PasswordSettings | { mechanism: 'oauthbearer'; tokens: AccessTokens } | null;
  connectionTimeout: number;
  socketFactory(events: { onConnect(): void }): Socket;
}): KafkajsClient {
  const Broker = load('kafkajs/src/broker');
  const ConnectionPool = load('kafkajs/src/network/connectionPool');
  const { sasl } = options;
  const connectionPool = new ConnectionPool({
    ...options,
    sasl: sasl?.mechanism === 'oauthbearer' ? bearerSasl(sasl.tokens) : sasl && { ...sasl }, // kafkajs writes into it
    clientId,
    logger,
    enforceRequestTimeout: false, // it would poll ten times a second; a link keeps its own timers
  });
  const connection: KafkajsConnection = connectionPool.pool[0];
  // kafkajs signs in again 10 s before a session ends, and so before every request if sessions are shorter than that.
  Object.defineProperty(connection, 'reauthenticationThreshold', {
    get: () => Math.floor(connection.sessionLifetime.toNumber() / 4),
  });
  const queue = connection.requestQueue;
  // Left alone, this timer sets itself again every millisecond, even when nothing is pending.
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => void (queue.pending.length > 0 && schedule());
  return {
    broker: new Broker({ connectionPool, logger, allowAutoTopicCreation: false }),
    exchange: (apiKey, apiVersion, body) => exchange(connection, apiKey, apiVersion, body),
    receive: (frame) =>
      queue.fulfillRequest({ correlationId: frame.readInt32BE(0), payload: frame.subarray(4), size: frame.length }),
  };
}

/** As the connection's own `send`, which would copy the body three times. */
async function exchange(
  connection: KafkajsConnection,
  apiKey: number,
  apiVersion: number,
  body: readonly Buffer[],
): Promise<Buffer> {
  await connection.authenticate();
  connection.failIfNotConnected();
  const correlationId = connection.nextCorrelationId();
  const head = new WireWriter(false)
    .int32(0)
    .int16(apiKey)
    .int16(apiVersion)
    .int32(correlationId)
    .string(clientId)
    .finish();
  head.writeInt32BE(body.reduce((size, part) => size + part.length, head.length - 4));
  const sendRequest = (): void => {
    const { socket } = connection;
    socket.cork();
    for (const part of [head, ...body]) socket.write(part);
    socket.uncork();
  };
  const reply = await new Promise<{ payload: Buffer }>((resolve, reject) =>
    connection.requestQueue.push({ entry: { correlationId, resolve, reject }, expectResponse: true, sendRequest }),
  );
  return reply.payload;
}

type SaslAuthenticate = (exchange: {
  request: { encode(): Buffer };
  response: { decode(bytes: Buffer): Buffer; parse(bytes: Buffer): Buffer };
}) => Promise<Buffer>;

/** kafkajs' own OAUTHBEARER ignores the broker's answer, and so takes a refused token for a good one. */
function bearerSasl(tokens: AccessTokens): object {
  const Encoder = load('kafkajs/src/protocol/encoder');
  // In both directions kafkajs has the bytes behind their length.
  const response = { decode: (bytes: Buffer) => bytes.subarray(4), parse: (bytes: Buffer) => bytes };
  const authenticationProvider = ({ saslAuthenticate }: { saslAuthenticate: SaslAuthenticate }) => ({
    authenticate: () =>
      tokens.signIn((message) =>
        saslAuthenticate({ request: { encode: () => new Encoder().writeBytes(message).buffer }, response }),
      ),
  });
  return { mechanism: 'oauthbearer', authenticationProvider };
}

export function describeErrorCode(code: number): string {
  const known: { code: number; type: string; message: string }[] = load('kafkajs/src/protocol/error').errorCodes;
  const found = known.find((entry) => entry.code === code);
  return found ? `${found.message} (${found.type})` : `error code ${code}`;
}

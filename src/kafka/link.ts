import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import type { KafkaSettings } from '../plan/kafka-settings.ts';
import { type Clock, sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { translate } from './broker-error.ts';
import { type KafkajsBroker, type KafkajsClient, kafkajsClient } from './kafkajs.ts';
import { accessTokens, TokenUnavailable } from './oauth.ts';
import { type Address, openReplySocket } from './reply-socket.ts';

const connectTimeoutMs = 10_000;
const requestTimeoutMs = 30_000;
const maxThrottleMs = 15 * 60_000;

/** One connection to one broker. It never connects twice: once broken, every call fails, and another is made. */
export class Link {
  /** Where the next reply goes. */
  allocate: (bytes: number) => Buffer = Buffer.allocUnsafe;
  /** Resolves once connected and authenticated. */
  readonly ready: Promise<void>;
  readonly address: Address;
  private readonly name: string;
  private readonly settings: KafkaSettings;
  private readonly clock: Clock;
  private readonly client: KafkajsClient;
  private readonly waiters = new Set<(error: Error) => void>();
  private socket: Socket | undefined;
  private fault: Error | undefined;
  private replies = 0;
  private throttledUntilMs = -Infinity;
  private readonly breaking = new AbortController();

  constructor(address: Address, settings: KafkaSettings, clock: Clock) {
    this.name = `Kafka at ${address.host}:${address.port}`;
    this.address = address;
    this.settings = settings;
    setMaxListeners(0, this.breaking.signal);
    this.clock = clock;
    const { sasl } = settings;
    this.client = kafkajsClient({
      ...address,
      sasl: sasl?.mechanism === 'oauthbearer' ? { mechanism: sasl.mechanism, tokens: accessTokens(sasl, clock) } : sasl,
      connectionTimeout: connectTimeoutMs * 2,
      socketFactory: ({ onConnect }) => this.openSocket(address, onConnect),
    });
    this.ready = this.guard(() => this.client.broker.connect(), connectTimeoutMs).catch((error: unknown) => {
      throw this.breakWith(this.explain(error));
    });
  }

  get broken(): boolean {
    return this.fault !== undefined;
  }

  supports(apiKey: number, version: number): boolean {
    const range = this.client.broker.versions[apiKey];
    return range !== undefined && range.minVersion <= version && version <= range.maxVersion;
  }

  /** The first of `versions` that the broker speaks; else the last, which `exchange` refuses. */
  newest(apiKey: number, versions: readonly number[]): number {
    return versions.find((version) => this.supports(apiKey, version)) ?? versions[versions.length - 1];
  }

  /** Makes one of kafkajs' requests. `doing` completes "Kafka refused to". */
  async call<T>(
    doing: string,
    request: (broker: KafkajsBroker) => Promise<T>,
    timeoutMs = requestTimeoutMs,
  ): Promise<T> {
    try {
      return await this.guard(() => request(this.client.broker), timeoutMs);
    } catch (error) {
      throw translate(error, doing);
    }
  }

  /** Makes one of our own requests. `rest` follows the body, and is not copied. */
  async exchange(apiKey: number, version: number, body: Buffer, rest: readonly Buffer[] = []): Promise<Buffer> {
    if (!this.supports(apiKey, version)) {
      throw new Failure(
        `${this.name} does not offer version ${version} of request ${apiKey}. weir needs Kafka 2.4 or newer.`,
      );
    }
    if (this.throttleLeftMs > 0) await sleep(this.clock, this.throttleLeftMs, this.breaking.signal);
    return this.guard(() => this.client.exchange(apiKey, version, [body, ...rest]), requestTimeoutMs);
  }

  /** Notes a reply's throttle time. The broker reads nothing more from this connection until that has passed. */
  throttle(throttleMs: number): void {
    if (throttleMs > 0) this.throttledUntilMs = this.clock.now() + Math.min(throttleMs, maxThrottleMs);
  }

  private get throttleLeftMs(): number {
    return Math.min(this.throttledUntilMs - this.clock.now(), maxThrottleMs);
  }

  close(): void {
    this.breakWith(new Error(`the connection to ${this.name} was closed`));
  }

  private openSocket(address: Address, onConnect: () => void): Socket {
    if (this.fault) throw this.fault;
    const receive = (frame: Buffer): void => {
      this.replies++;
      this.client.receive(frame);
    };
    try {
      const replies = { allocate: (bytes: number) => this.allocate(bytes), receive };
      this.socket = openReplySocket(address, this.settings.ssl, replies, onConnect);
    } catch (error) {
      throw this.breakWith(this.explain(error));
    }
    this.socket.on('error', (error) => this.breakWith(this.explain(error)));
    this.socket.on('end', () => this.breakWith(this.explain(new Error('it closed the connection'))));
    // A call keeps the process alive by its timer; an idle link does not.
    return this.socket.unref();
  }

  private guard<T>(work: () => Promise<T>, timeoutMs: number): Promise<T> {
    if (this.fault) return Promise.reject(this.fault);
    const expire = (): void => {
      // A request that was sent behind a throttled one gets its full time after the throttle.
      const leftMs = this.throttleLeftMs + timeoutMs;
      if (leftMs > 0) cancel = this.clock.after(leftMs, expire);
      else this.breakWith(new Error(`${this.name} gave no answer within ${timeoutMs / 1000} s`));
    };
    let cancel = this.clock.after(timeoutMs, expire);
    let waiter: (error: Error) => void;
    return new Promise<T>((resolve, reject) => {
      waiter = reject;
      this.waiters.add(reject);
      work().then(resolve, reject);
    }).finally(() => {
      cancel();
      this.waiters.delete(waiter);
    });
  }

  private breakWith(error: Error): Error {
    this.fault ??= error;
    this.breaking.abort();
    for (const reject of this.waiters) reject(this.fault);
    // With an error, so that kafkajs drops its own timers and requests.
    this.socket?.destroy(this.fault);
    return this.fault;
  }

  private explain(error: unknown): Error {
    if (error instanceof Failure || error instanceof TokenUnavailable) return error;
    const { code, name, type, reason } = error as Partial<Record<'code' | 'name' | 'type' | 'reason', string>>;
    const { ssl, sasl } = this.settings;
    if (sasl && (name === 'KafkaJSSASLAuthenticationError' || type?.includes('SASL'))) {
      const who = sasl.mechanism === 'oauthbearer' ? `client "${sasl.clientId}"` : `user "${sasl.username}"`;
      const what = sasl.mechanism === 'oauthbearer' ? 'scope, extensions' : 'username, password';
      return new Failure(
        `${this.name} refused ${who} with ${sasl.mechanism} (${messageOf(error)}). ` +
          `Check the ${what} and mechanism under kafka.sasl.`,
      );
    }
    if (/^ERR_SSL_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)/.test(`${code}`)) {
      return new Failure(`${this.name} refused our certificate (${reason}). Check kafka.ssl.cert and kafka.ssl.key.`);
    }
    if (/CERT|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$/.test(`${code}`)) {
      return new Failure(
        `The certificate of ${this.name} is not trusted (${messageOf(error)}). ` +
          'It must be in date, name that host, and be signed by an authority in kafka.ssl.ca.',
      );
    }
    // A broker hangs up without a word on a client that speaks the wrong protocol.
    const hungUp = code === undefined || code === 'ECONNRESET';
    let hint = '';
    if (hungUp && this.replies === 0) hint = ssl ? '; if it does not use TLS, remove kafka.ssl' : '';
    else if (hungUp && this.replies === 1 && !sasl) hint = '; if it needs a password, set kafka.sasl';
    return new Error(`${this.name} cannot be reached (${messageOf(error)}${hint})`);
  }
}

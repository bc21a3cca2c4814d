// SASL/OAUTHBEARER (RFC 7628), with tokens from the client credentials grant (RFC 6749, section 4.4).
import type { OAuthSettings } from '../plan/kafka-settings.ts';
import { type Clock, leftOfWaitMs } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';

/** Within the time that a link has to connect. */
const requestTimeoutMs = 8000;
const maxReplyBytes = 256 * 1024;
/** For a token that says nothing of its expiry. */
const assumedLifeMs = 120_000;

/** No token can be had now, but one may later. */
export class TokenUnavailable extends Error {}

interface Token {
  value: string;
  issuedAtMs: number;
  lifeMs: number;
  /** Whether a broker has taken it. */
  isProven: boolean;
}

const shared = new WeakMap<OAuthSettings, AccessTokens>();

/** All connections with these settings share one token. */
export function accessTokens(settings: OAuthSettings, clock: Clock): AccessTokens {
  const tokens = shared.get(settings) ?? new AccessTokens(settings, clock);
  shared.set(settings, tokens);
  return tokens;
}

export class AccessTokens {
  private token: Token | undefined;
  private renewing: Promise<Token> | undefined;

  constructor(
    private readonly settings: OAuthSettings,
    private readonly clock: Clock,
  ) {}

  /** `send` gives the broker one SASL message and returns its answer, which is empty if the token was taken. */
  async signIn(send: (message: Buffer) => Promise<Buffer>): Promise<void> {
    const token = await this.current();
    const pairs = Object.entries({ auth: `Bearer ${token.value}`, ...this.settings.extensions });
    const answer = await send(Buffer.from(`n,,\x01${pairs.map((pair) => `${pair.join('=')}\x01`).join('')}\x01`));
    if (answer.length === 0) {
      token.isProven = true;
      return;
    }
    if (this.token === token) this.token = undefined;
    const refusal = `Kafka refused the token of client "${this.settings.clientId}" (${errorCodeIn(answer, 'status')})`;
    // One that worked before may have been revoked, or its signing key replaced.
    if (token.isProven) throw new TokenUnavailable(refusal);
    throw new Failure(
      `${refusal}. Check the scope under kafka.sasl, and the issuer and audience that the brokers expect.`,
    );
  }

  /** A token is renewed at half its life. While that fails, it serves until it expires. */
  private async current(): Promise<Token> {
    const { token, clock } = this;
    if (token && leftOfWaitMs(clock, token.issuedAtMs, token.lifeMs / 2) > 0) return token;
    this.renewing ??= this.request().finally(() => {
      this.renewing = undefined;
    });
    try {
      this.token = await this.renewing;
      return this.token;
    } catch (error) {
      if (token && leftOfWaitMs(clock, token.issuedAtMs, token.lifeMs * 0.95) > 0) return token;
      throw error;
    }
  }

  private async request(): Promise<Token> {
    const { tokenUrl, clientId, scope } = this.settings;
    const server = `token server at ${new URL(tokenUrl).host}`;
    const issuedAtMs = this.clock.now();
    const { status, body } = await this.post().catch((error: Error) => {
      throw new TokenUnavailable(`the ${server} cannot be reached (${messageOf(error.cause ?? error)})`);
    });
    if (status >= 500 || status === 408 || status === 429) {
      throw new TokenUnavailable(`the ${server} answered with status ${status}`);
    }
    if (status !== 200) {
      throw new Failure(
        `The ${server} refused client "${clientId}" with status ${status} (${errorCodeIn(body, 'error')}). ` +
          `Check token_url, client_id${scope ? ', scope' : ''} and client_secret under kafka.sasl.`,
      );
    }
    const { access_token: value, expires_in: lifeSeconds } = objectIn(body);
    if (typeof value !== 'string' || !/^[!-~]+$/.test(value)) {
      throw new Failure(`The ${server} gave no access_token. Check token_url under kafka.sasl.`);
    }
    const claims = objectIn(Buffer.from(value.split('.')[1] ?? '', 'base64url'));
    const livesMs = [Number(lifeSeconds) * 1000, Number(claims.exp) * 1000 - issuedAtMs].filter((each) => each > 0);
    return { value, issuedAtMs, lifeMs: livesMs.length > 0 ? Math.min(...livesMs) : assumedLifeMs, isProven: false };
  }

  private async post(): Promise<{ status: number; body: Buffer }> {
    const { tokenUrl, clientId, clientSecret, scope } = this.settings;
    const credentials = Buffer.from([clientId, clientSecret].map(encodeURIComponent).join(':')).toString('base64');
    const response = await fetch(tokenUrl, {
      method: 'POST',
      headers: { authorization: `Basic ${credentials}`, accept: 'application/json', 'user-agent': 'weir' },
      body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
      redirect: 'manual',
      signal: AbortSignal.timeout(requestTimeoutMs),
    });
    let body = Buffer.alloc(0);
    for await (const chunk of response.body ?? []) {
      body = Buffer.concat([body, chunk]);
      if (body.length > maxReplyBytes) break;
    }
    return { status: response.status, body };
  }
}

function objectIn(json: Buffer): Record<string, unknown> {
  try {
    return Object(JSON.parse(json.toString()));
  } catch {
    return {};
  }
}

/** Only a code such as `invalid_client` is repeated, since a server's own words may quote a secret. */
function errorCodeIn(json: Buffer, field: string): string {
  const code = objectIn(json)[field];
  return typeof code === 'string' && /^[a-z]+(_[a-z]+){1,4}$/.test(code) ? code : 'no reason given';
}

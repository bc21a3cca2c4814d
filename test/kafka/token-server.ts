import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export const client = { clientId: 'weir app', clientSecret: 'made-up:secret&1' };

/** Grants client credentials with unsigned tokens, which Kafka's own test validator takes. */
export async function startTokenServer(lifeSeconds: number) {
  const state = { url: '', issued: [] as string[], requests: 0, isDown: false };
  const server = createServer(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    const basic = Buffer.from(request.headers.authorization?.replace('Basic ', '') ?? '', 'base64').toString();
    const [id, secret] = basic.split(':').map(decodeURIComponent);
    state.requests++;
    if (state.isDown) return void response.writeHead(503).end();
    if (id !== client.clientId || secret !== client.clientSecret || form.get('grant_type') !== 'client_credentials') {
      return void response.writeHead(401).end(JSON.stringify({ error: 'invalid_client', error_description: secret }));
    }
    const iat = Date.now() / 1000;
    const claims = { sub: 'app', scope: form.get('scope') ?? 'none', iat, exp: iat + lifeSeconds };
    const token = `${[{ alg: 'none' }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
    state.issued.push(token);
    response.end(JSON.stringify({ access_token: token, token_type: 'Bearer', expires_in: lifeSeconds }));
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  state.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/token`;
  return state;
}

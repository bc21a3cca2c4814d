import type { AddressInfo } from 'node:net';
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import type { Topology } from '../plan/plan.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { nearest } from '../system/nearest.ts';
import { refusal } from './access.ts';
import { ApiError } from './api-error.ts';
import { answerClientError, answerError, maxHeaderBytes } from './error-answers.ts';
import type { Redact } from './redaction.ts';
import { checkQuery, type Route } from './route.ts';

const maxRequestMs = 300_000;

const commonHeaders = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

interface Listening {
  admin: Topology['admin'];
  redact: Redact;
  log: Log;
  /** `listen` aborts this when the server closes or fails to start. */
  closing: AbortController;
}

/** Puts routes on Fastify, each behind the access check. */
export async function listen(
  routes: readonly Route[],
  { admin, redact, log, closing }: Listening,
): Promise<{ url: string; close(): Promise<void> }> {
  const fail = (error: unknown, reply: FastifyReply): void => answerError(error, reply, redact, log);
  const app = Fastify({
    forceCloseConnections: true,
    return503OnClosing: false,
    requestTimeout: maxRequestMs,
    http: { maxHeaderSize: maxHeaderBytes },
    routerOptions: { maxParamLength: maxHeaderBytes },
    clientErrorHandler: answerClientError,
    frameworkErrors: (error, request, reply) => fail(refusal(admin, request.headers, undefined) ?? error, reply),
  });
  app.setErrorHandler((error, _, reply) => fail(error, reply));
  app.setNotFoundHandler((request, reply) => fail(noRoute(app, routes, request, reply), reply));
  // A route that takes a body reads it itself, whatever its content type.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));

  app.addHook('onRequest', async (request, reply) => {
    for (const [name, value] of Object.entries(commonHeaders)) reply.raw.setHeader(name, value);
    const route = routes.find(({ url }) => url === request.routeOptions.url);
    const refused = refusal(admin, request.headers, route?.openTo);
    if (refused?.code === 'unauthorized' && route?.signIn && request.headers.accept?.includes('text/html')) {
      const body = await route.signIn(reply);
      return reply.code(401).header('www-authenticate', 'Bearer').send(body);
    }
    if (refused) throw refused;
  });

  const underWay = new Map<AbortController, Promise<unknown>>();
  for (const { method, url, query, handle } of routes) {
    const answer = async (request: FastifyRequest, reply: FastifyReply, signal: AbortSignal): Promise<unknown> => {
      try {
        closing.signal.throwIfAborted();
        const { name } = request.params as { name: string };
        const checked = checkQuery(query, request.query as Record<string, unknown>);
        return await handle({ request, reply, query: checked, name, signal });
      } catch (error) {
        if (signal.aborted || closing.signal.aborted || request.socket.destroyed) reply.hijack().raw.destroy();
        else fail(error, reply);
        return reply.sent ? undefined : reply;
      }
    };
    app.route({
      method,
      url,
      handler(request, reply) {
        const gone = new AbortController();
        reply.raw.once('close', () => gone.abort());
        if (request.socket.destroyed) gone.abort();
        const answered = answer(request, reply, gone.signal).finally(() => underWay.delete(gone));
        underWay.set(gone, answered);
        return answered;
      },
    });
  }

  const close = async (): Promise<void> => {
    closing.abort();
    for (const gone of underWay.keys()) gone.abort();
    await Promise.allSettled([app.close(), ...underWay.values()]);
  };
  try {
    await app.listen({ host: admin.host, port: admin.port });
  } catch (error) {
    await close();
    const taken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    throw new Failure(
      `The admin API cannot listen on ${admin.host}:${admin.port}: ${taken ? 'the port is in use' : messageOf(error)}. ` +
        'Choose another with --port or under admin: in the topology; port 0 picks a free one.',
    );
  }
  const { address, port } = app.server.address() as AddressInfo;
  const host = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address;
  return { url: `http://${host.includes(':') ? `[${host}]` : host}:${port}`, close };
}

function noRoute(
  app: FastifyInstance,
  routes: readonly Route[],
  request: FastifyRequest,
  reply: FastifyReply,
): ApiError {
  const path = request.url.split('?')[0];
  const allowed = (['GET', 'POST'] as const).find((method) => app.findRoute({ method, url: path }));
  if (allowed) {
    reply.header('allow', allowed);
    return new ApiError('method_not_allowed', `${path} takes ${allowed}, not ${request.method}.`);
  }
  const name = /\/(?:pipelines?|topics?)\/([^/]+)/.exec(path)?.[1] ?? 'NAME';
  const urls = routes.filter(({ url }) => !url.endsWith('*')).map(({ url }) => url.replace(':name', () => name));
  const near = path.length > 500 ? undefined : nearest(path, urls);
  return new ApiError(
    'not_found',
    `There is no route ${path}. ${near ? `Did you mean ${near}?` : 'See /openapi.json.'}`,
  );
}

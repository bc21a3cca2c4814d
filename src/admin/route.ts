import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { ApiError, hint } from './api-error.ts';

export interface Call<Query> {
  request: FastifyRequest;
  reply: FastifyReply;
  query: Query;
  /** What stands for `:name` in the route's URL. */
  name: string;
  /** Aborts when the client has gone, or the server closes. */
  signal: AbortSignal;
}

/** The one description of a route: it is served, checked and listed in /openapi.json from this. */
export interface Route<Query extends z.ZodObject = z.ZodObject> {
  id: string;
  method: 'GET' | 'POST';
  url: string;
  summary: string;
  /** Without it, the query string is ignored. With it, an unknown parameter is an error. */
  query?: Query;
  /** The media types of the request's body. */
  accepts?: string[];
  /** By media type. */
  answers: Record<string, z.ZodType>;
  /** `anyone` needs no token. `page` is for the page's own files, which a browser cannot ask for with a header. */
  openTo?: 'anyone' | 'page';
  /** Left out of /openapi.json, since only weir itself asks for it. */
  unlisted?: true;
  /** The body of a 401 for a browser. It holds no data. */
  signIn?(reply: FastifyReply): Promise<string>;
  /** Returns the body, unless it has taken the reply over. */
  handle(call: Call<z.output<Query>>): unknown;
}

export function route<Query extends z.ZodObject>(description: Route<Query>): Route {
  return description as Route;
}

export function checkQuery(schema: z.ZodObject | undefined, query: Record<string, unknown>): Record<string, unknown> {
  if (!schema) return {};
  const known = Object.keys(schema.shape);
  for (const [name, value] of Object.entries(query)) {
    if (!known.includes(name))
      throw new ApiError('bad_request', `There is no parameter "${name}". ${hint(name, known)}`);
    if (Array.isArray(value))
      throw new ApiError('bad_request', `"${name}" is given ${value.length} times. Give it once.`);
  }
  const checked = schema.safeParse(query);
  if (checked.success) return checked.data;
  const { path, message } = checked.error.issues[0];
  const name = String(path[0]);
  throw new ApiError('bad_request', `${name}=${query[name]}: ${message}.`);
}

export function pipelineNamed<Found>({ pipelines }: { pipelines: ReadonlyMap<string, Found> }, name: string): Found {
  const pipeline = pipelines.get(name);
  if (pipeline) return pipeline;
  throw new ApiError('not_found', `There is no pipeline "${name}". ${hint(name, [...pipelines.keys()])}`);
}

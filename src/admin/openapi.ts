import { z } from 'zod';
import { errorCodes } from './api-error.ts';
import { type Route, route } from './route.ts';

const errorSchema = z.object({ error: z.object({ code: z.enum(errorCodes), message: z.string() }) });

const pathParameters = {
  name: 'As in the topology.',
  key: 'One percent-encoded segment for each column of the key. `@null` is null.',
};

/** Lists `routes`, and itself. */
export function openApiRoute(routes: readonly Route[], needsToken: boolean): Route {
  const self: Route = route({
    id: 'getOpenApi',
    method: 'GET',
    url: '/openapi.json',
    summary: 'This document',
    answers: { 'application/json': z.record(z.string(), z.unknown()) },
    handle: () => ({
      openapi: '3.1.0',
      info: { title: 'weir', version: '1' },
      security: needsToken ? [{ token: [] }] : [],
      paths: Object.fromEntries([...routes.filter(({ unlisted }) => !unlisted), self].map(pathOf)),
      components: {
        securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
        responses: { error: { description: 'An error', content: contentOf({ 'application/json': errorSchema }) } },
      },
    }),
  });
  return self;
}

function pathOf({ id, method, url, summary, query, accepts, answers, openTo }: Route): [string, object] {
  const path = url.replace(':name', '{name}').replace('*', '{key}');
  const inPath = Object.entries(pathParameters)
    .filter(([name]) => path.includes(`{${name}}`))
    .map(([name, description]) => ({ name, in: 'path', required: true, description, schema: { type: 'string' } }));
  const inQuery = Object.entries<z.ZodType>(query?.shape ?? {}).map(([name, type]) => {
    const { description, ...schema } = jsonSchema(type, 'input');
    return { name, in: 'query', description, schema };
  });
  const operation = {
    operationId: id,
    summary,
    security: openTo === 'anyone' ? [] : undefined,
    parameters: [...inPath, ...inQuery],
    requestBody: accepts && { required: true, content: Object.fromEntries(accepts.map((type) => [type, {}])) },
    responses: {
      200: { description: summary, content: contentOf(answers) },
      default: { $ref: '#/components/responses/error' },
    },
  };
  return [path, { [method.toLowerCase()]: operation }];
}

function contentOf(answers: Route['answers']): object {
  return Object.fromEntries(
    Object.entries(answers).map(([type, schema]) => [type, { schema: jsonSchema(schema, 'output') }]),
  );
}

function jsonSchema(type: z.ZodType, io: 'input' | 'output'): Record<string, unknown> {
  const { $schema, ...schema } = z.toJSONSchema(type, { io });
  return schema;
}

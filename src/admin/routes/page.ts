import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { pageCookie } from '../access.ts';
import { ApiError, hint } from '../api-error.ts';
import { type Route, route } from '../route.ts';

interface PageFiles {
  html: string;
  policy: string;
  modules: Map<string, string>;
}

/**
 * The document holds no data, so it is also the body of a browser's 401, where it asks for the token.
 * Its style and first script are therefore inside it; the other modules need the cookie that signing in sets.
 */
export function pageRoutes(token: string | null): Route[] {
  let files: PageFiles | undefined;
  const document = async (reply: FastifyReply): Promise<string> => {
    files ??= await readPageFiles();
    reply.type('text/html; charset=utf-8').header('content-security-policy', files.policy);
    return files.html;
  };
  return [
    route({
      id: 'getPage',
      method: 'GET',
      url: '/',
      summary: 'The live page',
      answers: { 'text/html': z.string() },
      signIn: document,
      handle({ reply }) {
        if (token) reply.header('set-cookie', `${pageCookie(token)}; HttpOnly; SameSite=Strict`);
        return document(reply);
      },
    }),
    route({
      id: 'getPageModule',
      method: 'GET',
      url: '/page/:name',
      summary: 'A script of the live page',
      openTo: 'page',
      unlisted: true,
      answers: { 'text/javascript': z.string() },
      async handle({ name, reply }) {
        files ??= await readPageFiles();
        const text = files.modules.get(name);
        if (!text)
          throw new ApiError('not_found', `The page has no "${name}". ${hint(name, [...files.modules.keys()])}`);
        reply.type('text/javascript; charset=utf-8');
        return text;
      },
    }),
  ];
}

async function readPageFiles(): Promise<PageFiles> {
  const { resolve } = createRequire(import.meta.url);
  const folder = dirname(resolve('#page/index.html'));
  // A browser hashes an inline script after it has made all line ends alike.
  const read = async (path: string): Promise<string> => (await readFile(path, 'utf8')).replaceAll('\r\n', '\n');
  const names = (await readdir(folder)).sort();
  const paths = (extension: string): string[] => names.filter((name) => name.endsWith(extension));

  const modules = new Map([['uplot.js', await read(resolve('uplot/dist/uPlot.esm.js'))]]);
  for (const name of paths('.js')) modules.set(name, await read(join(folder, name)));
  let style = await read(resolve('uplot/dist/uPlot.min.css'));
  for (const name of paths('.css')) style += await read(join(folder, name));
  const script = await read(join(folder, 'sign-in.js'));
  const html = (await read(join(folder, 'index.html'))).replace(
    '</head>',
    () => `<style>${style}</style><script type="module">${script}</script></head>`,
  );

  const hash = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const policy = [
    "default-src 'none'",
    `script-src 'self' ${hash(script)}`,
    `style-src ${hash(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');
  return { html, policy, modules };
}

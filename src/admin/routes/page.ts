import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { pageCookie } from '../access.ts';
import { type Route, route } from '../route.ts';

interface PageFiles {
  html: string;
  policy: string;
  app: string;
}

/**
 * The document holds no data, so it is also the body of a browser's 401, where it asks for the token.
 * Its style and first script are therefore inside it; the rest of the script needs the cookie that signing in sets.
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
      id: 'getPageScript',
      method: 'GET',
      url: '/page/app.js',
      summary: 'The script of the live page',
      openTo: 'page',
      unlisted: true,
      answers: { 'text/javascript': z.string() },
      async handle({ reply }) {
        files ??= await readPageFiles();
        reply.type('text/javascript; charset=utf-8');
        return files.app;
      },
    }),
  ];
}

/** scripts/build-page.mjs makes these from src/admin/page. */
async function readPageFiles(): Promise<PageFiles> {
  const { resolve } = createRequire(import.meta.url);
  // A browser hashes an inline script after it has made all line ends alike.
  const read = async (name: string): Promise<string> =>
    (await readFile(resolve(`#bundle/page/${name}`), 'utf8')).replaceAll('\r\n', '\n');
  const [shell, style, script, app] = await Promise.all(['index.html', 'style.css', 'sign-in.js', 'app.js'].map(read));
  const html = shell.replace('</head>', () => `<style>${style}</style><script type="module">${script}</script></head>`);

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
  return { html, policy, app };
}

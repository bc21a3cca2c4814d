// The server puts this script inside the document, so its addresses start at the document's.
import type { start } from './app.ts';
import { byId, showText } from './dom.ts';

const appAddress = './page/app.js';
const form = byId('sign-in');
const field = byId('token') as HTMLInputElement;

async function enter(token: string): Promise<void> {
  const utf8 = String.fromCharCode(...new TextEncoder().encode(token));
  const headers: Record<string, string> = token ? { authorization: `Bearer ${utf8}` } : {};
  const response = await fetch('./', { headers });
  if (response.status === 401) return ask(token ? 'The token is wrong.' : '');
  if (token) sessionStorage.setItem('weir-token', token);
  const app: { start: typeof start } = await import(appAddress);
  form.hidden = true;
  app.start(headers);
}

function ask(message: string): void {
  sessionStorage.removeItem('weir-token');
  showText(byId('sign-in-error'), message);
  form.hidden = false;
  field.select();
}

function tryToEnter(token: string): void {
  enter(token).catch((error: Error) => ask(`The page could not start: ${error.message}`));
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  tryToEnter(field.value.trim());
});
tryToEnter(sessionStorage.getItem('weir-token') ?? '');

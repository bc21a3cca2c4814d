// Stands in for Meetup's RSVP stream, which is gone. It sends each line of a file once, to whoever is listening, and
// waits while nobody is.
//
//   node stand-in.mjs [FILE] [--port 8092] [--per-second 2]
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  options: { port: { type: 'string', default: '8092' }, 'per-second': { type: 'string', default: '2' } },
  allowPositionals: true,
});
const file = positionals[0] ?? new URL('samples/made-up-rsvps.jsonl', import.meta.url);
const unsent = readFileSync(file, 'utf8').trimEnd().split('\n');
const listeners = new Set();

setInterval(() => {
  if (listeners.size === 0) return;
  for (const line of unsent.splice(0, Number(values['per-second']))) {
    for (const listener of listeners) listener.write(`${line}\n`);
  }
}, 1000);

const server = createServer((_request, response) => {
  response.writeHead(200, { 'content-type': 'application/json' }).flushHeaders();
  listeners.add(response);
  response.on('close', () => listeners.delete(response));
});
server.listen(Number(values.port), '127.0.0.1', () => {
  console.log(`Standing in for the RSVP stream at http://127.0.0.1:${server.address().port}/2/rsvps`);
});

// Stands in for OpenWeather's /data/2.5/weather. Each request for a city gets that city's next reply from a file of
// JSON Lines, and then its last one for ever. It stands in for a chat service too: it prints what is posted to /chat.
//
//   node stand-in.mjs [FILE] [--port 8091]
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  options: { port: { type: 'string', default: '8091' } },
  allowPositionals: true,
});
const file = positionals[0] ?? new URL('samples/made-up-weather.jsonl', import.meta.url);

const repliesByCity = new Map();
for (const line of readFileSync(file, 'utf8').trim().split('\n')) {
  const city = JSON.parse(line).name.toLowerCase();
  if (!repliesByCity.has(city)) repliesByCity.set(city, []);
  repliesByCity.get(city).push(line);
}

function answer({ pathname, searchParams }) {
  if (!searchParams.get('appid')) return [401, '{"cod":401,"message":"Invalid API key."}'];
  const replies = pathname === '/data/2.5/weather' && repliesByCity.get(searchParams.get('q')?.toLowerCase());
  if (!replies) return [404, '{"cod":"404","message":"city not found"}'];
  return [200, replies.length > 1 ? replies.shift() : replies[0]];
}

const server = createServer(async (request, response) => {
  if (request.method === 'POST' && request.url === '/chat') {
    console.log(`chat: ${await text(request).catch(String)}`);
    return response.end('ok');
  }
  const [status, body] = answer(new URL(`http://127.0.0.1${request.url}`));
  response.writeHead(status, { 'content-type': 'application/json' }).end(body);
});
server.listen(Number(values.port), '127.0.0.1', () => {
  console.log(`Standing in for OpenWeather at http://127.0.0.1:${server.address().port}`);
});

import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { z } from 'zod';
import { spelled } from '../../plan/kind.ts';
import type { SourceKind } from '../../plan/source-kind.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import { linesOf, messagesOf } from './lines.ts';
import { feedPlan, type Running } from './plan.ts';
import { stayConnected } from './reconnect.ts';

const maxClients = 256;
const connectTimeoutMs = 10_000;
/** Finds a peer that vanished without closing. */
const keepAlive = { keepAlive: true, keepAliveInitialDelay: 30_000 };

interface Address {
  host: string;
  port: number;
  name: string;
}

function parseAddress(text: string): Address | undefined {
  const [, host = '127.0.0.1', port] = /^(?:(\[[\da-f:.]+\]|[\w.-]+)?:)?(\d{1,5})$/i.exec(text.trim()) ?? [];
  if (!(Number(port) >= 1 && Number(port) <= 65_535)) return undefined;
  return { host: host.replace(/^\[|\]$/g, ''), port: Number(port), name: `${host}:${port}` };
}

const options = z.strictObject({
  socket: spelled(parseAddress, 'an address. Write HOST:PORT, such as localhost:9999.').describe(
    '`HOST:PORT`. A port alone is on 127.0.0.1.',
  ),
  listen: z.boolean().default(false).describe('Accept connections at this address, instead of connecting to it.'),
  format: z.enum(['json', 'text']).default('json').describe('How each line is read.'),
});

type Format = z.output<typeof options>['format'];

export const socketSource: SourceKind<z.output<typeof options>> = {
  name: 'socket',
  docs: `Reads lines from a TCP connection, as from \`nc -lk 9999\`, and connects again when it is lost. With \`listen\`
it accepts up to ${maxClients} senders at a time, without authentication. Each line is stored in the state folder first
and counts exactly once from then on; what is sent while weir is down is not seen.`,
  options,
  plan: ({ socket: address, listen, format }) =>
    feedPlan('socket', address.name, format, (running) => (listen ? accept : call)(address, format, running)),
};

async function takeLines(name: string, socket: Socket, format: Format, running: Running): Promise<void> {
  for await (const records of linesOf(name, socket, format === 'text' ? 'text' : 'jsonLines')) {
    await running.store(messagesOf(records, running));
  }
}

function call({ host, port, name }: Address, format: Format, running: Running): Promise<void> {
  return stayConnected(running, {
    name,
    longestWaitMs: 2000,
    async connect({ signal, opened, store }) {
      const socket = connect({ host, port, ...keepAlive }).on('error', () => {});
      signal.addEventListener('abort', () => socket.destroy(new Error('stopped')));
      const cancel = running.clock.after(connectTimeoutMs, () => socket.destroy(new Error('no answer')));
      await once(socket, 'connect').finally(cancel);
      opened();
      await takeLines(name, socket, format, { ...running, store });
    },
  });
}

async function accept({ host, port, name }: Address, format: Format, running: Running): Promise<void> {
  const { signal, log } = running;
  // Nothing can have been sent to an address that is not open yet.
  if (running.once) return;
  const clients = new Map<Socket, Promise<void>>();
  const server = createServer(keepAlive, (socket) => {
    const sender = `${socket.remoteAddress}:${socket.remotePort}`;
    socket.on('error', () => {});
    const taking = takeLines(sender, socket, format, running).catch((error) => {
      if (signal.aborted) return;
      running.countFailure();
      log.warn(`Lost the sender ${sender}: ${messageOf(error)}.`);
    });
    clients.set(socket, taking);
    void taking.then(() => clients.delete(socket.destroy()));
  });
  server.maxConnections = maxClients;
  server.on('drop', () => log.warn(`Refused a sender, since ${maxClients} are connected to ${name}.`));
  await once(server.listen(port, host), 'listening').catch((error: NodeJS.ErrnoException) => {
    const message = `Cannot listen on ${name}: ${error.message}.`;
    // A port that is taken may come free, so that alone is tried again.
    if (error.code === 'EADDRINUSE') throw new Error(`${message} To read from what listens there, remove listen.`);
    throw new Failure(`${message} Choose an address of this machine, and a port above 1023.`);
  });
  server.on('error', (error) => log.warn(`Cannot accept a sender on ${name}: ${error.message}.`));
  log.info(`Listening for lines on ${name}.`);
  if (!signal.aborted) await once(signal, 'abort');
  server.close();
  for (const socket of clients.keys()) socket.destroy();
  await Promise.all(clients.values());
}

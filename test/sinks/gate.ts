import { connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { freePort } from '../support/ports.ts';

export interface Hold {
  /** Resolves once a connection is held. */
  reached: Promise<void>;
  release(): void;
}

/** A loopback proxy for the database at `url`. To the server, a client that it holds is one that was frozen. */
export async function gateTo(url: string) {
  const address = new URL(url);
  const [host, serverPort] = [address.hostname, Number(address.port)];
  const sockets = new Set<Socket>();
  const holds: { sought: RegExp; reach(): void; released: Promise<void> }[] = [];
  const proxy = createServer((client) => {
    const server = connect(serverPort, host);
    let passed = Promise.resolve();
    for (const socket of [client, server]) sockets.add(socket.setNoDelay(true).on('error', () => {}));
    server.on('data', (bytes) => client.write(bytes)).on('close', () => passed.then(() => client.end()));
    client.on('close', () => passed.then(() => server.end()));
    client.on('data', (bytes) => {
      const hold = holds[0]?.sought.test(bytes.toString('latin1')) ? holds.shift() : undefined;
      hold?.reach();
      passed = passed.then(() => hold?.released).then(() => void server.write(bytes));
    });
  });
  address.host = `127.0.0.1:${await freePort()}`;
  await new Promise<void>((resolve) => proxy.listen(Number(address.port), '127.0.0.1', resolve));
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    url: address.href,
    /** Holds back the next request that matches, and all that follows on its connection. Holds take turns. */
    holdAt(sought: RegExp): Hold {
      let release = (): void => {};
      const released = new Promise<void>((resolve) => {
        release = resolve;
      });
      return { reached: new Promise((reach) => holds.push({ sought, reach, released })), release };
    },
  };
}

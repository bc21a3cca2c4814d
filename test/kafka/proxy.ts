import { connect, createServer, type Socket } from 'node:net';

export interface BrokerProxy {
  /** Sees each whole reply, with its size in front. Giving back fewer bytes cuts the connection after them. */
  tamper: (apiKey: number, reply: Buffer, request: Buffer) => Buffer;
  /** Sees each whole request, and may change it in place. False cuts the connection. */
  admit: (apiKey: number, request: Buffer) => boolean;
  close(): void;
}

/** Stands between clients and a broker, on loopback. */
export async function startProxy(port: number, brokerPort: number): Promise<BrokerProxy> {
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    const requests: Buffer[] = [];
    for (const socket of [client, broker]) {
      sockets.add(socket.setNoDelay(true));
      socket.on('error', () => {}).on('close', () => (socket === client ? broker.destroy() : client.end()));
    }
    onFrames(client, (request) => {
      if (!proxy.admit(request.readInt16BE(4), request)) return void client.destroy();
      requests.push(request);
      broker.write(request);
    });
    onFrames(broker, (reply) => {
      if (client.writableEnded) return;
      const request = requests.shift() as Buffer;
      const passed = proxy.tamper(request.readInt16BE(4), reply, request);
      if (passed.length < reply.length) client.end(passed);
      else client.write(passed);
    });
  });
  const proxy: BrokerProxy = {
    tamper: (_, reply) => reply,
    admit: () => true,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  await new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));
  return proxy;
}

function onFrames(socket: Socket, take: (frame: Buffer) => void): void {
  let held = Buffer.alloc(0);
  socket.on('data', (bytes) => {
    held = Buffer.concat([held, bytes]);
    while (held.length >= 4 && held.length >= 4 + held.readInt32BE(0)) {
      const frame = held.subarray(0, 4 + held.readInt32BE(0));
      held = held.subarray(frame.length);
      take(frame);
    }
  });
}

// kafkajs takes a reply from the socket in pieces of 64 kB, each newly allocated, and then joins them, more than once.
// On a backlog that costs more than reading the JSON inside. Here the kernel writes each reply straight into one
// buffer of the right size, which the caller may use again.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { KafkaSettings } from '../plan/kafka-settings.ts';
import { Failure, messageOf } from '../system/failure.ts';

export interface Address {
  host: string;
  port: number;
}

export interface Replies {
  /** A buffer of exactly this size. */
  allocate(bytes: number): Buffer;
  /** The filled buffer: a correlation id, then the reply. */
  receive(frame: Buffer): void;
}

const maxReplyBytes = 256 * 1024 * 1024;
const tlsAlert = 0x1503;

export function openReplySocket(
  { host, port }: Address,
  ssl: KafkaSettings['ssl'],
  replies: Replies,
  onConnect: () => void,
): Socket {
  const sizeField = Buffer.alloc(4);
  let target: Buffer = sizeField;
  let filled = 0;
  const advance = (): void => {
    const full = target;
    target = sizeField;
    filled = 0;
    if (full !== sizeField) return void replies.receive(full);
    const size = sizeField.readInt32BE(0);
    if (size >= 4 && size <= maxReplyBytes) target = replies.allocate(size);
    else if (sizeField.readUInt16BE(0) === tlsAlert) {
      socket.destroy(new Failure(`Kafka at ${host}:${port} expects TLS. Set kafka.ssl.`));
    } else socket.destroy(new Error(`it announced a reply of ${size} bytes, so it may not be a Kafka broker`));
  };
  const onread: OnReadOpts = {
    buffer: () => target.subarray(filled),
    callback(bytes) {
      filled += bytes;
      if (filled === target.length) advance();
      return true;
    },
  };
  const socket = ssl ? connectTls({ host, port, onread }, ssl, onConnect) : connect({ host, port, onread }, onConnect);
  return socket.setNoDelay(true).setKeepAlive(true, 60_000);
}

function connectTls(
  target: Address & { onread: OnReadOpts },
  ssl: NonNullable<KafkaSettings['ssl']>,
  onConnect: () => void,
): Socket {
  const tls: typeof import('node:tls') = createRequire(import.meta.url)('node:tls');
  const options: ConnectionOptions = { ...target, servername: isIP(target.host) ? undefined : target.host };
  try {
    for (const name of ['ca', 'cert', 'key'] as const) {
      const path = ssl[name];
      if (path) options[name] = readFileSync(path);
    }
    return tls.connect(options, onConnect);
  } catch (error) {
    throw new Failure(`The files under kafka.ssl cannot be used: ${messageOf(error)}. Each must be unencrypted PEM.`);
  }
}

import { ferretdbServer } from './ferretdb-server.ts';
import { kafkaServer } from './kafka-server.ts';
import { postgresServer } from './postgres-server.ts';
import type { TestServer } from './server.ts';

export const testServers: TestServer[] = [kafkaServer, postgresServer, ferretdbServer];

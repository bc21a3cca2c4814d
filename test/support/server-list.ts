import { kafkaServer } from './kafka-server.ts';
import { mongoServer } from './mongo-server.ts';
import { postgresServer } from './postgres-server.ts';
import { s3Server } from './s3-server.ts';
import type { TestServer } from './server.ts';

export const testServers: TestServer[] = [kafkaServer, postgresServer, mongoServer, s3Server];

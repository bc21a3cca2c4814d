import { kafkaServer } from './kafka-server.ts';
import type { TestServer } from './server.ts';

export const testServers: TestServer[] = [kafkaServer];

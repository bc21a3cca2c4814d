import { homedir } from 'node:os';
import { join } from 'node:path';

/** A real server that some suites run against. */
export interface TestServer {
  /** As written in WEIR_TEST_SERVERS. */
  name: string;
  /** The environment variable that holds its address. If it is set already, nothing is started. */
  variable: string;
  /** The suites that are skipped without it. */
  suites: string;
  /** What a machine must have for `start` to work. */
  needs: string;
  start(): Promise<{ address: string; stop(): Promise<void> }>;
}

/** Downloads and builds are kept here, outside the checkout, from one run to the next. */
export const cacheFolder: string = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'weir-test');

/** A server of a test's own, which it may take down and bring back at the same address. */
export interface RestartableServer {
  address: string;
  /** Ends it as a crash would. Its data stays. */
  halt(): Promise<void>;
  resume(): Promise<void>;
  /** Ends it and removes its data. */
  stop(): Promise<void>;
}

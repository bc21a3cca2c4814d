#!/usr/bin/env node
import { CommanderError } from 'commander';
import { messageOf, UsageFailure } from '../system/failure.ts';
import { createProgram } from './program.ts';
import { OutputClosed, Terminal } from './terminal.ts';

const terminal = new Terminal();

function statusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof OutputClosed) return 0;
  // Only a fault in weir itself is worth a stack trace.
  const bug = error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError;
  terminal.fail(bug && error.stack ? error.stack : messageOf(error));
  return error instanceof UsageFailure ? 2 : 1;
}

// Node's own report of an error would show secrets.
process.on('uncaughtException', (error) => void terminal.exit(statusOf(error)));

let status = 0;
try {
  await createProgram(terminal, (ended) => {
    status = ended;
  }).parseAsync();
} catch (error) {
  status = statusOf(error);
}
await terminal.exit(status);

import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { Failure } from '../../../src/system/failure.ts';

const maxEventMs = 2000;
const maxEventBytes = 256 * 2 ** 20;
/** A longer time between two checks may be a suspended process, which is not the machine's fault. */
const longestCountedGapMs = 250;
const ticksPerCheck = 16;

/** What a machine's code has used while it handles one event. */
interface Usage {
  ticks: number;
  checkedMs?: number;
  spentMs: number;
  startBytes?: number;
  overrun?: Overrun;
}

/** Time and memory differ from run to run, so an overrun stops the pipeline instead of rejecting a row. */
export class Overrun extends Failure {}

let ofEvent: Usage | undefined;
let ofLoading: Usage | undefined;

/**
 * Nothing can interrupt JavaScript on its own thread, and a thread or a `vm` timeout for each row costs more than the
 * row. So the machine's code is compiled with a call of this function in each loop and each function.
 */
function tick(): void {
  const usage = ofEvent ?? ofLoading;
  if (!usage) return;
  // Again at each tick, in case the machine catches it.
  if (usage.overrun) throw usage.overrun;
  if (++usage.ticks % ticksPerCheck !== 0) return;
  const nowMs = Math.floor(performance.now());
  const gapMs = nowMs - (usage.checkedMs ?? nowMs);
  usage.checkedMs = nowMs;
  if (gapMs === 0) return;
  usage.spentMs += Math.min(gapMs, longestCountedGapMs);
  const heap = getHeapStatistics();
  const bytes = heap.used_heap_size + heap.external_memory;
  usage.startBytes ??= bytes;
  if (usage.spentMs > maxEventMs) usage.overrun = new Overrun(`It ran for more than ${maxEventMs / 1000} seconds`);
  if (bytes - usage.startBytes > maxEventBytes)
    usage.overrun = new Overrun(`It took more than ${maxEventBytes >> 20} MiB`);
  if (usage.overrun) throw usage.overrun;
}

const tickName = '__weirTick';
Object.defineProperty(globalThis, tickName, { value: tick, configurable: true });
// A regular expression has no loop to compile a call into. With this, V8 matches in linear time where it can.
setFlagsFromString('--enable-experimental-regexp-engine-on-excessive-backtracks');

/** Runs a machine's code, and throws an `Overrun` if that takes too long or too much memory. */
export function withinBudget<Result>(run: () => Result): Result {
  const own: Usage = { ticks: 0, spentMs: 0 };
  ofEvent = own;
  try {
    const result = run();
    if (own.overrun) throw own.overrun;
    return result;
  } catch (error) {
    throw own.overrun ?? error;
  } finally {
    ofEvent = undefined;
  }
}

/** The same for the code that runs while a file is loaded. Files that load at the same time share one budget. */
export async function loadingWithinBudget(load: () => unknown): Promise<unknown> {
  ofLoading ??= { ticks: 0, spentMs: 0 };
  try {
    return await load();
  } finally {
    ofLoading = undefined;
  }
}

/** As much of Babel's plugin interface as is used here. */
interface Babel {
  types: {
    identifier(name: string): unknown;
    callExpression(callee: unknown, args: unknown[]): unknown;
    expressionStatement(expression: unknown): unknown;
  };
}

interface PathWithBody {
  ensureBlock(): void;
  node: { body: { body: unknown[] } };
}

/** The Babel plugin that compiles the ticks in. */
export function withTicks({ types }: Babel): object {
  const addTick = (path: PathWithBody): void => {
    path.ensureBlock();
    path.node.body.body.unshift(types.expressionStatement(types.callExpression(types.identifier(tickName), [])));
  };
  return { visitor: { Loop: addTick, Function: addTick } };
}

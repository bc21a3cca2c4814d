import { onTestFinished } from 'vitest';
import type { Feed, Source } from '../../src/plan/source.ts';
import type { SourceContext } from '../../src/plan/source-kind.ts';
import { sourceKinds } from '../../src/sources/kinds.ts';
import { type Clock, systemClock } from '../../src/system/clock.ts';

/** Checks the options under `from:` and opens the source, with everything that it says kept for the test. */
export async function planned(from: Record<string, unknown>, folder = '.', clock: Clock = systemClock) {
  const heard = { problems: [] as string[], secrets: [] as string[], logged: [] as string[], failures: 0 };
  const kind = sourceKinds.find(({ name }) => name in from);
  const plan = await kind?.plan(kind.options.parse(from), {
    folder,
    takesLines: true,
    problem: (_, message) => void heard.problems.push(message),
    secret: (text) => void heard.secrets.push(text),
  });
  const say = (line: string) => void heard.logged.push(line);
  let feed: Feed | undefined;
  const source = plan?.open({
    clock,
    log: { info: say, warn: say, error: say },
    countFailure: () => void heard.failures++,
    spool(given: Feed) {
      feed = given;
      return {} as Source;
    },
  } as SourceContext) as Source;
  return { plan, source, feed: feed as Feed, heard };
}

/** Runs a feed until the test ends. */
export async function feeding(from: Record<string, unknown>, { once = false, clock = systemClock } = {}) {
  const { feed, heard, plan } = await planned(from, '.', clock);
  const stopping = new AbortController();
  const state = { values: [] as string[], keys: [] as unknown[], waiting: null as string | null };
  const ended = feed({
    once,
    signal: stopping.signal,
    waiting: (sentence) => {
      state.waiting = sentence;
    },
    async store(messages) {
      for (const { key, value } of messages) {
        state.values.push(String(value));
        state.keys.push(key);
      }
    },
  });
  const stop = (): Promise<void> => {
    stopping.abort();
    return ended;
  };
  onTestFinished(stop);
  return { state, heard, plan, ended, stop };
}

/** Time runs `speed` times as fast, and can be moved on. */
export function hurriedClock(speed: number): Clock & { skip(ms: number): void; waits: number[] } {
  let skippedMs = 0;
  const waits: number[] = [];
  return {
    waits,
    now: () => Date.now() + skippedMs,
    after(delayMs, action) {
      waits.push(delayMs);
      return systemClock.after(delayMs / speed, action);
    },
    skip(ms) {
      skippedMs += ms;
    },
  };
}

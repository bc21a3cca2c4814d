import { existsSync, readFileSync } from 'node:fs';
import { createJiti } from 'jiti';
import type { AnyStateMachine } from 'xstate';
import * as xstate from 'xstate';
import * as actions from 'xstate/actions';
import * as actors from 'xstate/actors';
import * as guards from 'xstate/guards';
import { Failure, messageOf } from '../../../src/system/failure.ts';
import { loadingWithinBudget, Overrun, withTicks } from './budget.ts';
import { plainCopy } from './plain-data.ts';

/** Ends a loop of `always` transitions or raised events, which would otherwise hang the process. */
const maxMicrosteps = 10_000;

const virtualModules = { xstate, 'xstate/actions': actions, 'xstate/actors': actors, 'xstate/guards': guards };

async function defaultExportOf(path: string): Promise<unknown> {
  if (!existsSync(path)) throw new Failure(`There is no file ${path}.`);
  // The file gets weir's own XState, so it needs no node_modules. Compiled code is never cached in a shared folder.
  const transformOptions = { babel: { plugins: [withTicks] } };
  const jiti = createJiti(import.meta.url, { virtualModules, fsCache: false, moduleCache: false, transformOptions });
  try {
    // Otherwise Node itself would load plain JavaScript, without the ticks.
    const options = { filename: path, async: true, forceTranspile: true };
    const exported = await loadingWithinBudget(() => jiti.evalModule(readFileSync(path, 'utf8'), options));
    return (exported as { default?: unknown } | undefined)?.default ?? exported;
  } catch (error) {
    if (error instanceof Overrun) throw new Failure(`${error.message} while it was loaded. Look for an endless loop.`);
    throw new Failure(
      `It cannot be loaded: ${messageOf(error)
        .replace(/\s*\n\s*/g, ' ')
        .trim()}`,
    );
  }
}

export async function loadMachine(path: string): Promise<AnyStateMachine> {
  const exported = (await defaultExportOf(path)) as Partial<AnyStateMachine> | null;
  if (!exported?.config || !exported.implementations) {
    throw new Failure('Its default export is not an XState 5 machine. End it with: export default createMachine({…})');
  }
  const { context, options } = exported.config;
  return xstate.createMachine(
    {
      ...exported.config,
      // A context written as an object would be shared by every key, along with any change made to it in place.
      context: typeof context === 'function' ? context : () => plainCopy(context ?? {}, 'context'),
      options: { maxIterations: maxMicrosteps, ...options },
    },
    exported.implementations,
  );
}

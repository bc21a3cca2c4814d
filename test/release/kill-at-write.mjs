// Loaded with --import. Kills weir with SIGKILL at step KILL_STEP. Each write transaction has two steps: one when its
// work is done but not committed, and one when it is committed.
import { register } from 'node:module';

const wrapper = (lmdb) => `
  import { open as openReally } from '${lmdb}';
  export * from '${lmdb}';

  let stepsLeft = Number(process.env.KILL_STEP);
  function step(result) {
    if (result instanceof Promise) return result.then(step);
    if (--stepsLeft === 0) process.kill(process.pid, 'SIGKILL');
    return result;
  }

  export function open(...args) {
    const database = openReally(...args);
    const { transactionSync } = database;
    database.transactionSync = (work, flags) => step(transactionSync.call(database, () => step(work()), flags));
    return database;
  }`;

const hooks = `
  export async function resolve(specifier, context, next) {
    const found = await next(specifier, context);
    if (specifier !== 'lmdb') return found;
    return { url: 'data:text/javascript,' + encodeURIComponent((${wrapper})(found.url)) };
  }`;

register(`data:text/javascript,${encodeURIComponent(hooks)}`);

const leastRestMs = 500;
/** A costly view rests this many times as long as its last answer took, so a million keys cost weir little. */
const restFactor = 10;

/** Keeps one view fresh. `load(signal)` fetches and draws it; `onError` hears a message, or null after a success. */
export function refresher(load, { onError, isCostly, closed }) {
  let loading;
  let timer;
  let stale = false;
  let restUntilMs = 0;

  async function now() {
    loading?.abort();
    clearTimeout(timer);
    timer = undefined;
    if (closed.aborted) return;
    const mine = new AbortController();
    const startMs = performance.now();
    loading = mine;
    stale = false;
    try {
      await load(mine.signal);
      onError(null);
    } catch (error) {
      if (mine.signal.aborted) return;
      onError(error.message);
      // No commit need follow the end of a move.
      stale ||= error.code === 'shard_moving';
    }
    if (loading !== mine) return;
    loading = undefined;
    const restMs = isCostly() ? restFactor * (performance.now() - startMs) : 0;
    restUntilMs = performance.now() + Math.max(leastRestMs, restMs);
    if (stale) soon();
  }

  function soon() {
    stale = true;
    if (!loading) timer ??= setTimeout(now, restUntilMs - performance.now());
  }

  closed.addEventListener('abort', () => loading?.abort());
  return { now, soon };
}

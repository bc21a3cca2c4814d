import { backOffMs, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Running } from './plan.ts';

/** With `once`, a connection is left when it has been silent for the first, or open for the second. */
const onceSilenceMs = 1000;
const onceLongestMs = 10_000;
/** A connection that lasted so long was sound, and the back-off starts afresh. */
const soundMs = 10_000;

export interface Connection {
  /** On abort, break the connection. */
  signal: AbortSignal;
  opened(): void;
  /** Breaks the connection, and makes no other. */
  leave(): void;
  store: Running['store'];
}

export interface Reconnecting {
  name: string;
  longestWaitMs: number;
  /** The least wait that the other side has asked for. */
  askedWaitMs?(error: unknown): number;
  /** Returns when the other side closes. */
  connect(connection: Connection): Promise<void>;
}

/** What went wrong with a connection. `fetch` hides it in the cause. */
export function causeOf(error: unknown): string {
  return messageOf(error instanceof Error && error.cause ? error.cause : error).replace(/\.$/, '');
}

/** Connects again and again until the feed is stopped. */
export async function stayConnected(running: Running, peer: Reconnecting): Promise<void> {
  const { clock, log, signal, once, waiting } = running;
  let said = '';
  for (let failures = 1; !signal.aborted; failures++) {
    const startMs = clock.now();
    const { opened, left, error } = await connectOnce(running, peer);
    if (left) return;
    const what = error ? causeOf(error) : 'it closed the connection';
    if (error && opened) running.countFailure();
    if (once && !error) return;
    if (what !== said) log.warn(`${opened ? 'Lost' : 'Cannot connect to'} ${peer.name}: ${what}.`);
    if (once) return;
    said = what;
    waiting(`Waiting for ${peer.name}: ${what}.`);
    if (opened && clock.now() - startMs >= soundMs) [failures, said] = [1, ''];
    const waitMs = Math.min(backOffMs(failures), peer.longestWaitMs);
    await sleep(clock, Math.max(waitMs, peer.askedWaitMs?.(error) ?? 0), signal);
  }
}

async function connectOnce({ clock, signal, once, waiting, store }: Running, peer: Reconnecting) {
  const leaving = new AbortController();
  const leave = (): void => leaving.abort();
  const leaveAfter = (delayMs: number): (() => void) => (once ? clock.after(delayMs, leave) : () => {});
  signal.addEventListener('abort', leave);
  const cancelLongest = leaveAfter(onceLongestMs);
  let cancelSilence = (): void => {};
  let opened = false;
  try {
    await peer.connect({
      signal: leaving.signal,
      leave,
      opened() {
        opened = true;
        waiting(null);
        cancelSilence = leaveAfter(onceSilenceMs);
      },
      async store(messages, note) {
        cancelSilence();
        if (messages.length > 0 || note !== undefined) await store(messages, note);
        cancelSilence = leaveAfter(onceSilenceMs);
      },
    });
    return { opened, left: leaving.signal.aborted };
  } catch (error) {
    if (error instanceof Failure) throw error;
    return { opened, left: leaving.signal.aborted, error };
  } finally {
    cancelLongest();
    cancelSilence();
    signal.removeEventListener('abort', leave);
    leave();
  }
}

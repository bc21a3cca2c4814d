import type { Terminal } from './terminal.ts';

/** Work that ends sooner shows nothing. */
const quietMs = 1000;
const redrawMs = 250;

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export interface Headway {
  label: string;
  records: number;
  /** Records still to come, where that is known. */
  left?: number;
}

/** `records` of them were done in the last `elapsedMs`. */
export function describeHeadway(
  { label, records, left }: Headway,
  done: { records: number; elapsedMs: number },
): string {
  const perSecond = (done.records * 1000) / done.elapsedMs;
  const parts = [counted(records, 'record'), `${Math.round(perSecond).toLocaleString('en')}/s`];
  if (left !== undefined && left > 0) parts.push(`${Math.floor((100 * records) / (records + left))}%`);
  if (left !== undefined && left > 0 && perSecond > 0) parts.push(`${spoken(left / perSecond)} left`);
  return `${label}: ${parts.join(', ')}`;
}

export function spoken(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 90 * 60 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** Shows what `look` finds, for a person only, until the returned function is called. */
export function showProgress(terminal: Terminal, look: () => Headway | undefined): () => void {
  if (!terminal.live) return () => {};
  let start: { label: string; records: number; atMs: number } | undefined;
  const timer = setInterval(() => {
    const headway = look();
    const atMs = performance.now();
    if (headway?.label !== start?.label) start = headway && { ...headway, atMs };
    const done = headway && start && { records: headway.records - start.records, elapsedMs: atMs - start.atMs };
    terminal.progress(done && done.elapsedMs >= quietMs ? describeHeadway(headway, done) : '');
  }, redrawMs).unref();
  return () => {
    clearInterval(timer);
    terminal.progress('');
  };
}

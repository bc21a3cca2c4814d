/** Aborts at Ctrl+C or SIGTERM, so that a benchmark can end its processes and remove its gigabytes. */
export function interruptSignal() {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => controller.abort(new Error(`Stopped by ${name}`)));
  return controller.signal;
}

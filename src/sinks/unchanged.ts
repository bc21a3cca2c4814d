import { DestinationChanged, type Inspection } from '../plan/sink.ts';

/** For the start of a write: throws if the destination is not as the writer last saw or left it. */
export function checkUnchanged(seen: Inspection | undefined, { last, lost, owner }: Inspection): void {
  if (!seen || (last === seen.last && lost === undefined && owner === undefined)) return;
  const error = new DestinationChanged(lost ?? 'another writer keeps changing the destination');
  error.wroteNothing = true;
  throw error;
}

import { readdirSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { hasState } from '../store/lmdb-store.ts';

/** A sentence on the folders such as `.weir-live` that lie beside one without state, or nothing. */
export function otherStateHint(stateFolder: string): string {
  const parent = dirname(stateFolder);
  let names: string[] = [];
  try {
    names = readdirSync(parent).filter((name) => name.startsWith('.weir') && hasState(join(parent, name)));
  } catch {
    // A folder that cannot be listed gives no hint.
  }
  const flags = names.sort().map((name) => `--state ${relative('.', join(parent, name))}`);
  return flags.length === 0 ? '' : `There is state beside it: add ${flags.join(' or ')}.`;
}

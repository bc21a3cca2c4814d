import { resolve } from 'node:path';
import { restore } from '../store/backup.ts';
import { hasState } from '../store/lmdb-store.ts';
import type { Invocation } from './invocation.ts';
import { folderToCopy } from './settings.ts';

export async function restoreBackup(
  invocation: Invocation,
  folder: string,
  { yes = false }: { yes?: boolean },
): Promise<number> {
  const { terminal } = invocation;
  const stateFolder = await folderToCopy(invocation);
  const replaces = hasState(stateFolder) && hasState(folder);
  if (replaces && !yes && !(await terminal.confirm(`Replace all the state in ${stateFolder} with ${folder}?`))) {
    terminal.log.info('Nothing was changed.');
    return 1;
  }
  await restore(resolve(folder), stateFolder);
  await terminal.print(`Restored the state in ${stateFolder} from ${folder}.\n`);
  return 0;
}

import { resolve } from 'node:path';
import { backUp } from '../store/backup.ts';
import type { Invocation } from './invocation.ts';
import { folderToCopy } from './settings.ts';

export async function backup(invocation: Invocation, folder: string): Promise<void> {
  const stateFolder = await folderToCopy(invocation);
  await backUp(stateFolder, resolve(folder));
  await invocation.terminal.print(`Copied the state in ${stateFolder} to ${folder}.\n`);
}

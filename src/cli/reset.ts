import { resetPipeline } from '../engine/edits.ts';
import { hasState, openStore } from '../store/lmdb-store.ts';
import { type Invocation, noPipeline } from './invocation.ts';
import { stateOf } from './settings.ts';

export async function reset(invocation: Invocation, name: string, { yes = false }: { yes?: boolean }): Promise<number> {
  const { terminal } = invocation;
  const { stateFolder, pipelineNames } = await stateOf(invocation);
  const store = hasState(stateFolder) ? await openStore(stateFolder, 'write') : undefined;
  try {
    const question = `Forget the state, positions and rejects of ${name} in ${stateFolder}? Its append sinks will get rows again.`;
    if (store && !yes && !(await terminal.confirm(question))) {
      terminal.log.info('Nothing was changed.');
      return 1;
    }
    const forgotten = store !== undefined && (await resetPipeline(store, name));
    if (!forgotten && !pipelineNames.includes(name)) throw noPipeline(name, pipelineNames);
    await terminal.print(forgotten ? `Forgot the state of ${name}.\n` : `${name} has no state in ${stateFolder}.\n`);
    return 0;
  } finally {
    await store?.close();
  }
}

import { fileURLToPath } from 'node:url';
import { messageOf } from '../../src/system/failure.ts';
import { outputOf } from './child.ts';
import { dataFolder } from './data.ts';
import { testServers } from './server-list.ts';

/**
 * Builds the project and starts the servers. WEIR_TEST_SERVERS lists the ones to start (`none` for none; all by
 * default), and WEIR_TEST_BUILD=no leaves dist/ as it is.
 */
export default async function setUp(): Promise<() => Promise<void>> {
  const wanted = process.env.WEIR_TEST_SERVERS?.split(',');
  const stops: (() => Promise<void>)[] = [];
  const missing: string[] = [];
  const skipped = dataFolder ? [] : ['the suites on public data: set WEIR_TEST_DATA to the folder that holds it'];
  const stopAll = async (): Promise<void> => void (await Promise.all(stops.map((stop) => stop())));

  if (process.env.WEIR_TEST_BUILD !== 'no') {
    const root = fileURLToPath(new URL('../..', import.meta.url));
    await outputOf(process.execPath, ['scripts/build.mjs'], { cwd: root });
  }
  const starting = testServers.map(async ({ name, variable, suites, needs, start }) => {
    if (process.env[variable]) return;
    if (wanted && !wanted.includes(name)) return void skipped.push(`${suites}: WEIR_TEST_SERVERS leaves out ${name}`);
    try {
      const { address, stop } = await start();
      stops.push(stop);
      process.env[variable] = address;
    } catch (error) {
      missing.push(`${suites}: they need ${needs}, or ${variable} set to a running server (${messageOf(error)})`);
    }
  });
  await Promise.all(starting);

  if (missing.length > 0 && process.env.CI === 'true') {
    await stopAll();
    throw new Error(`With CI=true every server must start. Cannot run ${missing.join('\nCannot run ')}`);
  }
  return async () => {
    await stopAll();
    for (const reason of [...skipped, ...missing]) console.warn(`Skipped ${reason}`);
  };
}

// Builds a peer's job, outside the checkout, and gives the arguments that run it.
import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';

const jiti = createJiti(import.meta.url);
const { outputOf } = await jiti.import('../../test/support/child.ts');
const { cacheFolder } = await jiti.import('../../test/support/server.ts');

// What the start scripts of Spark and Flink open up on Java 17.
const openedPackages = [
  ...['java.lang', 'java.lang.invoke', 'java.lang.reflect', 'java.io', 'java.net', 'java.nio', 'java.time'],
  ...['java.util', 'java.util.concurrent', 'java.util.concurrent.atomic', 'jdk.internal.ref'],
  ...['sun.nio.ch', 'sun.nio.cs', 'sun.security.action', 'sun.util.calendar'],
];
const flags = [
  ...['-Xmx4g', '-XX:+UseParallelGC', '-Dorg.slf4j.simpleLogger.defaultLogLevel=error'],
  ...openedPackages.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
];

/** A folder named after what `files` hold, which `make` fills if it is not there yet. */
async function cached(name, files, make) {
  const digest = createHash('sha256').update(files.map((file) => readFileSync(file)).join());
  const folder = join(cacheFolder, 'peers', `${name}-${digest.digest('hex').slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  const unfinished = `${folder}.unfinished`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished, { recursive: true });
  await make(unfinished);
  renameSync(unfinished, folder);
  return folder;
}

/** Gives a function from a job's properties (see Job.java) and its working folder to the arguments of `java`. */
export async function buildPeer(peer) {
  const own = readdirSync(new URL(peer, import.meta.url)).filter((name) => name.endsWith('.java'));
  const [pom, ...sources] = [`${peer}/pom.xml`, ...own.map((name) => `${peer}/${name}`), 'Job.java'].map((file) =>
    fileURLToPath(new URL(file, import.meta.url)),
  );
  const fetched = await cached(`${peer}-jars`, [pom], (cwd) => {
    copyFileSync(pom, join(cwd, 'pom.xml'));
    return outputOf('mvn', ['-q', '-B', 'dependency:copy-dependencies', '-DoutputDirectory=lib'], { cwd });
  });
  const jars = join(fetched, 'lib', '*');
  const classes = await cached(`${peer}-classes`, [pom, ...sources], (folder) =>
    outputOf('javac', ['-proc:none', '-cp', jars, '-d', folder, ...sources]),
  );
  return (properties, folder) => [
    ...flags,
    `-Djava.io.tmpdir=${folder}`,
    ...Object.entries(properties).map(([name, value]) => `-Djob.${name}=${value}`),
    ...['-cp', classes + delimiter + jars, 'Main'],
  ];
}

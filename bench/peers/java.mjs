// Builds a peer's job, outside the checkout, and gives the arguments that run it.
import { copyFileSync, readdirSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, outputOf } from '../support/cached.mjs';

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
  return (properties, folder, main = 'Main') => [
    ...flags,
    `-Djava.io.tmpdir=${folder}`,
    ...Object.entries(properties).map(([name, value]) => `-Djob.${name}=${value}`),
    // The peer's own folder is on the class path for its META-INF.
    ...['-cp', [classes, dirname(pom), jars].join(delimiter), main],
  ];
}

import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outputOf } from './child.ts';
import { cacheFolder } from './server.ts';

const newestVersion = '4.4.0';

/** Fetches Apache Kafka's jars through Maven, the first time, and gives their class path. */
export async function kafkaClassPath(version = newestVersion): Promise<string> {
  const home = join(cacheFolder, `kafka-${version}`);
  const artifacts = [
    ['org.apache.kafka', 'kafka_2.13', version],
    ...(version === newestVersion ? [['org.apache.kafka', 'kafka-tools', version]] : []),
    ['org.slf4j', 'slf4j-simple', '1.7.36'],
  ];
  if (!existsSync(join(home, 'lib'))) {
    mkdirSync(home, { recursive: true });
    const work = mkdtempSync(join(home, 'fetch-'));
    const dependencies = artifacts.map(
      ([group, name, release]) =>
        `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${release}</version></dependency>`,
    );
    writeFileSync(
      join(work, 'pom.xml'),
      `<project><modelVersion>4.0.0</modelVersion><groupId>weir</groupId><artifactId>kafka</artifactId>
      <version>0</version><dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    try {
      await outputOf('mvn', ['-q', '-B', 'dependency:copy-dependencies', '-DoutputDirectory=lib'], { cwd: work });
      if (!existsSync(join(home, 'lib'))) renameSync(join(work, 'lib'), join(home, 'lib'));
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  }
  return join(home, 'lib', '*');
}

/** Short-lived Java starts sooner, and on less CPU, without its optimising compiler. */
export const quickJava: string[] = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

export async function javaArguments(
  flags: string[],
  main: string,
  args: string[],
  version?: string,
): Promise<string[]> {
  const classPath = await kafkaClassPath(version);
  return [...flags, '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn', '-cp', classPath, main, ...args];
}

const tools = {
  topics: 'org.apache.kafka.tools.TopicCommand',
  configs: 'kafka.admin.ConfigCommand',
  elections: 'org.apache.kafka.tools.LeaderElectionCommand',
  logDirs: 'org.apache.kafka.tools.LogDirsCommand',
  producer: 'org.apache.kafka.tools.ConsoleProducer',
  consumer: 'org.apache.kafka.tools.consumer.ConsoleConsumer',
  groups: 'org.apache.kafka.tools.consumer.group.ConsumerGroupCommand',
};

/** Runs one of Kafka's own command-line tools against `brokers`, and gives its standard output. */
export async function kafkaTool(
  tool: keyof typeof tools,
  brokers: string,
  args: string[],
  input?: string | Buffer,
): Promise<string> {
  const all = await javaArguments(quickJava, tools[tool], ['--bootstrap-server', brokers, ...args]);
  return outputOf('java', all, { input });
}

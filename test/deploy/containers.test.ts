// No container engine runs here. These tests lay out a container's files in a folder, and run its commands on loopback.
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { freshName, Outside } from '../kafka/outside.ts';
import { outputOf, startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { folderWith, projectRoot, startWeir } from '../support/weir.ts';

const textOf = (name: string) => readFileSync(join(projectRoot, name), 'utf8');
const dockerfile = textOf('Dockerfile');
/** The arguments of the last such instruction. */
const instruction = (name: string) => [...dockerfile.matchAll(new RegExp(`^${name} (.*)`, 'gm'))].at(-1)?.[1] ?? '';
const token = 'a-made-up-token';
const headers = { authorization: `Bearer ${token}` };

async function startContainer(files: Record<string, string>, env: Record<string, string>, args: string[]) {
  const port = await freePort();
  const local = (text: string) => text.replaceAll('0.0.0.0', '127.0.0.1').replaceAll('8080', `${port}`);
  const localAll = (texts: object) =>
    Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, local(text)]));
  const root = folderWith(localAll(files));
  const weir = startWeir(args.map(local), { cwd: join(root, instruction('WORKDIR')), env: localAll(env) });
  return { ...weir, root, local, url: await weir.adminUrl() };
}

test("the image's command passes its health check, keeps its state in the volume, and stops on SIGTERM", async () => {
  const files = { '/job/topology.yaml': 'pipelines: { a: { from: { topic: a } } }' };
  const weir = await startContainer(files, { WEIR_TOKEN: token }, JSON.parse(instruction('CMD')));
  const [, ...check] = JSON.parse(weir.local(instruction('HEALTHCHECK').split(' CMD ')[1]));
  expect(weir.url).toContain(`:${weir.local(instruction('EXPOSE'))}`);
  expect((await startChild(process.execPath, check).ended).status).toBe(0);
  expect(readdirSync(join(weir.root, instruction('VOLUME')))).toContain('data.mdb');
  expect((await weir.stop()).status).toBe(0);
  expect((await startChild(process.execPath, check).ended).status).toBe(1);
});

test('the image links the built command, and its user is not root and owns the volume', () => {
  expect(instruction('RUN')).toContain(`/opt/weir/${JSON.parse(textOf('package.json')).bin.weir} /usr/local/bin/weir`);
  const [user, group] = instruction('USER').split(':').map(Number);
  expect(user).toBeGreaterThan(0);
  expect(instruction('RUN')).toMatch(new RegExp(`install -d -o ${user} -g ${group} .*${instruction('VOLUME')}`));
});

test.runIf(process.env.WEIR_TEST_IMAGE)(
  "the build stage's commands give a weir that runs",
  { timeout: 600_000 },
  async () => {
    const root = folderWith();
    const isSent = (path: string) => !/^(\.git|node_modules|dist|out|\.weir.*|\.env)$/.test(basename(path));
    cpSync(projectRoot, join(root, 'src'), { recursive: true, filter: isSent });
    const [stage] = dockerfile.split(/^FROM .*slim$/m);
    for (const [, command] of stage.matchAll(/^RUN (.*)/gm)) {
      const env = { npm_config_local_prefix: undefined, npm_config_prefer_offline: 'true' };
      await outputOf('sh', ['-c', command.replaceAll('/opt/', `${root}/opt/`)], { cwd: join(root, 'src'), env });
    }
    const weir = root + /ln -s (\S+)/.exec(dockerfile)?.[1];
    const cwd = folderWith();
    await outputOf(weir, ['init'], { cwd });
    expect(await outputOf(weir, ['run', '--once'], { cwd, env: { KAFKA_BROKERS: undefined } })).toContain(
      'NORTH COAST',
    );
    expect(existsSync(join(root, 'opt/weir/node_modules/typescript'))).toBe(false);
  },
);

describe.skipIf(!kafkaBrokers)('on Kafka', () => {
  const outside = new Outside(kafkaBrokers);

  /** One pod of a manifest, with the files and variables that Kubernetes would give it. */
  async function startPod(manifest: string) {
    const objects = parseAllDocuments(manifest).map((document) => document.toJS());
    const ofKind = (kind: string) => objects.find((object) => object.kind === kind);
    const { template, selector, serviceName, volumeClaimTemplates } = ofKind('StatefulSet').spec;
    const [container] = template.spec.containers;
    expect([selector.matchLabels, ofKind('Service').spec.selector]).toEqual(Array(2).fill(template.metadata.labels));
    expect(serviceName).toBe(ofKind('Service').metadata.name);
    const mountOf = (name: string) => container.volumeMounts.find((mount) => mount.name === name);
    expect(mountOf(volumeClaimTemplates[0].metadata.name).mountPath).toBe(instruction('VOLUME'));
    const { metadata, data } = ofKind('ConfigMap');
    const mount = mountOf(template.spec.volumes.find(({ configMap }) => configMap?.name === metadata.name).name);
    const env: Record<string, string> = {};
    for (const { name, value, valueFrom } of container.env) {
      env[name] =
        value?.replace(/\$\((\w+)\)/g, (_, other) => env[other]) ?? (valueFrom.fieldRef ? '127.0.0.1' : token);
    }
    const files = { [mount.mountPath]: data[mount.subPath] };
    const pod = await startContainer(files, { ...env, KAFKA_BROKERS: kafkaBrokers }, JSON.parse(instruction('CMD')));
    for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
      const port = container.ports.find(({ name }) => name === httpGet.port).containerPort;
      await eventually(
        httpGet.path,
        async () => (await fetch(pod.local(`http://127.0.0.1:${port}${httpGet.path}`))).ok,
      );
    }
    return pod;
  }

  test.each([
    ['single', 1],
    ['cluster', 2],
  ])('the pods of %s.yaml pass their probes and count a topic', { timeout: 240_000 }, async (name, count) => {
    const topic = await outside.create(2);
    await outside.send(topic, ['{"city":"Pune","mm":12}', '{"city":"Pune","mm":3}', '{"city":"Agra","mm":1}']);
    const manifest = textOf(`deploy/kubernetes/${name}.yaml`)
      .replace('topic: readings', `topic: ${topic}`)
      .replace(/(topology\.yaml: \|\n +name: ).*/, `$1${freshName()}`);
    const pods = await Promise.all(Array.from({ length: count }, () => startPod(manifest)));
    for (const { url } of pods) {
      const state = async () => (await fetch(`${url}/v1/pipelines/rainfall/state?format=csv`, { headers })).text();
      await eventually('the result', async () => (await state()) === 'city,days,mean_mm\nAgra,1,1\nPune,2,7.5\n');
    }
    for (const pod of pods) expect((await pod.stop()).status).toBe(0);
  });

  test("the compose file's weir runs the demo", async () => {
    const { build, command, environment, volumes } = parse(textOf('grafana/compose.yaml')).services.weir;
    expect(existsSync(join(projectRoot, 'grafana', build, 'Dockerfile'))).toBe(true);
    const root = folderWith();
    for (const [from, to] of volumes.map((volume: string) => volume.split(':'))) {
      if (from.startsWith('.')) cpSync(join(projectRoot, 'grafana', from), join(root, to), { recursive: true });
      else expect(to).toBe(instruction('VOLUME'));
    }
    const cwd = join(root, instruction('WORKDIR'));
    writeFileSync(join(cwd, 'topology.yaml'), textOf('topology.yaml').replaceAll('demo', freshName()));
    const env = { ...environment, KAFKA_BROKERS: kafkaBrokers };
    const url = await startWeir(
      command.map((word: string) => word.replace('8080', '0')),
      { cwd, env },
    ).adminUrl();
    await eventually(
      'rows',
      async () => (await (await fetch(`${url}/v1/pipelines/rainfall/state`)).json()).rows?.length > 0,
    );
  });
});

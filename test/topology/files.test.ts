import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseDotenv } from '../../src/topology/dotenv.ts';
import { loadTopology } from '../../src/topology/load.ts';
import { folderWith } from '../support/weir.ts';
import { refusal } from './compiling.ts';

const topology = `pipelines:
  p:
    from: { topic: in }
    fields:
      città:
        type: string
        default: \${PRICE}
`;
const dotenv = 'PRICE=5 € – “net”\n';

const load = (files: Record<string, string | Buffer>, env = {}) =>
  loadTopology(join(folderWith(files), 'topology.yaml'), { env });
const crlf = (text: string): string => text.replaceAll('\n', '\r\n');
const windows1252 = (text: string): Buffer =>
  Buffer.from(text.replace('€', '\x80').replace('–', '\x96').replace('“', '\x93').replace('”', '\x94'), 'latin1');

test.each<[string, (text: string) => string | Buffer]>([
  ['UTF-8', (text) => text],
  ['a byte-order mark and CRLF', (text) => `\uFEFF${crlf(text)}`],
  ['CR alone', (text) => text.replaceAll('\n', '\r')],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${crlf(text)}`, 'utf16le')],
  ['UTF-16, big end first', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le')],
  ['an end-of-file mark', (text) => `${crlf(text)}\x1a`],
  ['a stray byte in a comment', (text) => Buffer.concat([Buffer.from(text), Buffer.from('# caf\xe9', 'latin1')])],
  ['Windows-1252', windows1252],
])('both files saved with %s', async (name, save) => {
  const { pipelines, warnings } = await load({ 'topology.yaml': save(topology), '.env': save(dotenv) });
  expect(pipelines[0].fields).toMatchObject([{ name: 'città', default: '5 € – “net”' }]);
  const guessed = [
    expect.stringContaining('topology.yaml:5: This line is not UTF-8'),
    expect.stringContaining('.env:1'),
  ];
  expect(warnings).toEqual(name === 'Windows-1252' ? guessed : []);
});

test('the real environment wins over .env', async () => {
  const { pipelines } = await load({ 'topology.yaml': topology, '.env': dotenv }, { PRICE: 'real' });
  expect(pipelines[0].fields[0].default).toBe('real');
});

test('a folder named .env is passed over', async () => {
  const { pipelines } = await load({ 'topology.yaml': topology, '.env/pyvenv.cfg': '' }, { PRICE: '1' });
  expect(pipelines).toHaveLength(1);
});

test('.env is read as shells and Compose write it', () => {
  const text = `# note\n\nexport A=1\nB = two words # note\nC=a#b=c\nD="x # \\"y\\"\\nz" # note\nE='C:\\new'\nF=\nG="1\n2"\nH=last`;
  expect({ ...parseDotenv(text, '.env') }).toEqual({
    A: '1',
    B: 'two words',
    C: 'a#b=c',
    D: 'x # "y"\nz',
    E: 'C:\\new',
    F: '',
    G: '1\n2',
    H: 'last',
  });
});

test('a line of .env that cannot be read is named, but not shown', async () => {
  const message = await refusal(load({ 'topology.yaml': topology, '.env': 'A=1\nTOKEN hunter2\nB="hunter2' }));
  expect(message).toMatch(/\.env:2:1: .*NAME=value.*\n.*\.env:3:1: .*Close the quote/);
  expect(message).not.toContain('hunter2');
});

test('a file that is absent or huge is refused', async () => {
  expect(await refusal(load({ 'topology.yml': topology }))).toMatch(/Did you mean -t .*topology\.yml\?/);
  expect(await refusal(load({ 'topology.yaml': `${topology}#${'x'.repeat(2 ** 20)}` }))).toContain('limit of 1 MiB');
});

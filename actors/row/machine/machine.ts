import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { z } from 'zod';
import { fieldOptions, planField } from '../../../src/plan/field-options.ts';
import { messageOf } from '../../../src/system/failure.ts';
import { stringifyJson } from '../../../src/values/json-text.ts';
import type { Column, Value } from '../../../src/values/value.ts';
import { besideKey, requireFields } from '../planning.ts';
import type { ActorChecking, RowActor, RowActorKind } from '../row-actor.ts';
import { isPlainObject, type PlainObject, plainCopy } from './plain-data.ts';

const options = z.strictObject({
  machine: z.string().min(1).describe('A .ts or .js file whose default export is an XState 5 machine.'),
  input: z.record(z.string(), z.unknown()).default({}).describe("The machine's `input`, the same for every key."),
  columns: z
    .record(z.string(), z.string())
    .optional()
    .describe('The names and types of the rows that it emits. Without it, those of the rows that it gets.'),
});

type Options = z.infer<typeof options>;

function emittedColumns(written: Options['columns'], checking: ActorChecking): Column[] | undefined {
  if (!written) return [...checking.columns];
  const columns = Object.entries(written).flatMap(([name, type]) => {
    const problem = (_path: unknown, message: string): void => checking.problem(['columns', name], message);
    const parsed = fieldOptions.safeParse(type);
    if (!parsed.success) problem([], parsed.error.issues[0].message);
    const field = parsed.success && planField(name, parsed.data, { ...checking, problem });
    return field ? { name, type: field.type } : [];
  });
  if (Object.keys(written).length === 0) checking.problem(['columns'], 'Name a column, or leave "columns" out.');
  return columns.length > 0 && columns.length === Object.keys(written).length ? columns : undefined;
}

async function startActor(written: Options, emitted: Column[], checking: ActorChecking): Promise<RowActor | undefined> {
  const [{ loadMachine }, { faultsOf }, { MachineActor }] = await Promise.all([
    import('./load.ts'),
    import('./purity.ts'),
    import('./machine-actor.ts'),
  ]);
  const report = (message: string): void => checking.problem(['machine'], `${written.machine}: ${message}`);
  try {
    const machine = await loadMachine(resolve(checking.folder, written.machine));
    const faults = faultsOf(machine);
    faults.forEach(report);
    if (faults.length > 0) return undefined;
    const input = plainCopy(written.input, 'input') as PlainObject;
    const { key, columns: incoming } = checking;
    return new MachineActor({ machine, name: written.machine, input, key, incoming, emitted });
  } catch (error) {
    report(messageOf(error));
    return undefined;
  }
}

function inOrderOfNames(value: unknown): Value {
  if (Array.isArray(value)) return value.map(inOrderOfNames);
  if (!isPlainObject(value)) return value as Value;
  const names = Object.keys(value).sort();
  return Object.fromEntries(names.map((name) => [name, inOrderOfNames(value[name])]));
}

const stateColumns: Column[] = [
  { name: 'state', type: { kind: 'string' } },
  { name: 'context', type: { kind: 'json' } },
];

export const machine: RowActorKind<Options> = {
  name: 'machine',
  docs:
    "Runs your own XState 5 machine for each key. It gets `{type: 'row', row, key, time}` and emits " +
    "`{type: 'row', row}`. Its snapshot and its delays are stored with the offsets, so it can do no I/O. A final " +
    'state forgets the key. The state shows `state` and `context`.',
  options,
  async plan(written, checking) {
    if (!requireFields('machine', checking)) return undefined;
    const columns = emittedColumns(written.columns, checking);
    const actor = columns && (await startActor(written, columns, checking));
    if (!columns || !actor) return undefined;
    return {
      kind: 'machine',
      // The code is left out, so that keys go on from where they are when it is edited or moved.
      fingerprint: `machine with ${stringifyJson(inOrderOfNames(written.input))}`,
      code: readFileSync(resolve(checking.folder, written.machine), 'utf8').replaceAll('\r', ''),
      columns,
      stateColumns: besideKey(stateColumns, checking.key),
      actor,
    };
  },
};

import type { Pipeline } from '../plan/plan.ts';
import { typeName } from '../values/value.ts';
import { type Invocation, topologyOf } from './invocation.ts';
import { counted } from './progress.ts';

export async function check(invocation: Invocation): Promise<void> {
  const { terminal, topologyFile } = invocation;
  const { pipelines, warnings, redact } = await topologyOf(invocation);
  for (const warning of warnings) terminal.log.warn(warning);
  const verdict = `${topologyFile} is valid: ${counted(pipelines.length, 'pipeline')}.`;
  await terminal.print(redact(`${pipelines.map(describe).join('')}${verdict}\n`));
}

function describe({ name, source, operator, key, columns, sinks }: Pipeline): string {
  const by = key.length > 0 ? ` by ${key.map((column) => column.name).join(', ')}` : '';
  const doing = operator.shows === null ? [] : [`${operator.label}${by}`];
  const to = sinks.length > 0 ? [sinks.map((sink) => sink.id).join(', ')] : [];
  const shape = columns.map(({ name, type }) =>
    type.kind === 'record' ? 'whole records' : `${name} ${typeName(type)}`,
  );
  return `${name}: ${[source.label, ...doing, ...to].join(' → ')}\n  ${shape.join(', ')}\n`;
}

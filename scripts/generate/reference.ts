import type { Command, Option } from 'commander';
import { rowActorKinds } from '../../actors/row/kinds.ts';
import { createProgram, examples } from '../../src/cli/program.ts';
import { Terminal } from '../../src/cli/terminal.ts';
import { functionFamilies } from '../../src/expression/functions/catalog.ts';
import { shapeOf } from '../../src/plan/checking/expectation.ts';
import { fieldOptions } from '../../src/plan/field-options.ts';
import type { Kind } from '../../src/plan/kind.ts';
import { sinkKinds } from '../../src/sinks/kinds.ts';
import { sourceKinds } from '../../src/sources/kinds.ts';
import { maxDepth, maxValues } from '../../src/topology/document.ts';
import { maxPipelines } from '../../src/topology/load.ts';
import { pipelineOptions, stepOptions, topologyOptions } from '../../src/topology/schema.ts';
import { maxTextFileBytes } from '../../src/topology/text-file.ts';
import { maxWindowsPerEvent } from '../../src/topology/timing.ts';
import { code, optionsTable, table } from './markdown.ts';

export function reference(): string {
  const steps = '[steps](#steps)';
  const sinks = '[sinks](#sinks)';
  const links = {
    from: '[source](#sources)',
    fields: '[fields](#fields)',
    actor: '[actor](#actors)',
    steps,
    then: steps,
    to: sinks,
    'rejects.to': sinks,
  };
  return `<!-- Made from the schemas by \`npm run generate\`. Edit them, not this page. -->
# Reference

[The file](#the-file) · [Pipelines](#pipelines) · [Fields](#fields) · [Steps](#steps) · [Sources](#sources) ·
[Sinks](#sinks) · [Actors](#actors) · [Functions](#functions) · [Commands](#commands)

## The file

${optionsTable(shapeOf(topologyOptions), { pipelines: '[pipelines](#pipelines)' })}

${fileRules()}

## Pipelines

A pipeline runs \`from\`, \`fields\`, \`steps\`, then \`key\` with \`aggregate\` (and \`window\`) or with \`actor\`, then \`then\` and
\`to\`. The result of \`aggregate\` has the columns \`window_start\` and \`window_end\` if there is a window, the key, and the
aggregates. A pipeline that reads a topic or a path that another writes runs after it; a circle is refused.

${optionsTable(shapeOf(pipelineOptions), links)}

## Fields

Write \`name: TYPE\`, or \`name: { type: TYPE, … }\` with these options.

${optionsTable(shapeOf(fieldOptions))}

## Steps

\`steps\` and \`then\` are lists, and each item is one of these.

${optionsTable(shapeOf(stepOptions))}

## Sources

${kinds(sourceKinds, 'source')}

## Sinks

${kinds(sinkKinds, 'sink')}

## Actors

${kinds(rowActorKinds, 'actor')}

## Functions

${functions()}

## Commands

${commands()}
`;
}

function fileRules(): string {
  const number = (limit: number): string => limit.toLocaleString('en');
  return `- \`weir check\` lists every mistake as \`file:line:column\`. An unknown option is a mistake.
- \`\${NAME}\` in a value is replaced by that variable, and is a mistake if it is not set. \`\${NAME:-default}\` takes the
  default if it is unset or empty, and \`$\${\` gives \`\${\` itself. Inside \`{ }\` and \`[ ]\`, put such a value in quotes. What a
  variable holds is never read as YAML, but it can be a number, \`true\` or \`false\`.
- \`.env\` beside the file holds \`NAME=value\` lines, with quotes if a value holds \` #\` or spans lines. The real environment
  wins. \`try\`, \`state\` and \`rejects\` do not need the variables of sources, sinks, \`kafka\` or \`admin\`.
- The token, passwords and the secrets in URLs and headers appear as \`***\` in errors, logs and the API.
  One that is also a name in the topology, or a stock password such as \`postgres\`, is masked only where it stands as a
  credential, as in a URL.
- Relative paths start at the topology file. A duration reads \`500ms\`, \`10s\`, \`20m\`, \`1h\`, \`7d\` or \`20 minutes\`.
- Both files may be UTF-8 or UTF-16, with any line ends. Other bytes are read as Windows-1252, with a warning.
- For completion and checks in an editor, start the file with \`# yaml-language-server: $schema=PATH/topology.schema.json\`.
- Limits: ${maxTextFileBytes / 2 ** 20} MiB a file; ${number(maxValues)} values and ${maxDepth} levels once aliases are unfolded; ${number(maxPipelines)} pipelines;
  ${number(maxWindowsPerEvent)} windows for one event (\`size\` over \`every\`).`;
}

function kinds(list: Pick<Kind<never, unknown>, 'name' | 'docs' | 'options'>[], noun: string): string {
  return list
    .map(
      ({ name, docs, options }) => `### ${code(name)} ${noun}\n\n${docs.trim()}\n\n${optionsTable(shapeOf(options))}`,
    )
    .join('\n\n');
}

function functions(): string {
  const families = functionFamilies.map(({ title, functions }) => {
    const rows = functions.map(({ signature, aliases, doc }) => [
      code(signature),
      aliases?.length ? `${doc} Also ${aliases.map(code).join(', ')}.` : doc,
    ]);
    return `### ${title}\n\n${table(['Function', 'Gives'], rows)}`;
  });
  return families.join('\n\n');
}

function commands(): string {
  const program = createProgram(new Terminal(), () => {});
  const options = (of: readonly Option[]): string => {
    const rows = of.map(({ flags, description, argChoices, defaultValue }) => [
      code(flags),
      description +
        (argChoices ? `: ${argChoices.map(code).join(', ')}` : '') +
        (defaultValue === undefined ? '' : ` (default ${code(defaultValue)})`),
    ]);
    return rows.length === 0 ? '' : table(['Option', 'Meaning'], rows);
  };
  const section = (command: Command): string => {
    const name = command.name();
    const usage = `weir ${name} ${command.usage().replace('[options]', '').trim()}`.trim();
    const shown = examples[name] ? `\`\`\`sh\n${examples[name].join('\n')}\n\`\`\`` : '';
    return [`### ${code(usage)}`, command.description(), options(command.options), shown].filter(Boolean).join('\n\n');
  };
  return `Results go to standard output, and logs and progress to standard error. Progress shows only on a terminal; anywhere else
\`run\` logs JSON lines. The exit status is 0 for success, 1 for a failure while running, and 2 for a wrong command or
topology. These options go before or after any command.

${options(program.options)}

${program.commands.map(section).join('\n\n')}`;
}

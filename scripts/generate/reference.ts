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
import { pipelineOptions, stepOptions, topologyOptions } from '../../src/topology/schema.ts';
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
# Options, functions and commands

This page lists all that you can write in a topology file or on the command line.

[The file](#the-file) · [Pipelines](#pipelines) · [Fields](#fields) · [Steps](#steps) · [Sources](#sources) ·
[Sinks](#sinks) · [Actors](#actors) · [Functions](#functions) · [Commands](#commands)

## The file

${optionsTable(shapeOf(topologyOptions), { pipelines: '[pipelines](#pipelines)' })}

${fileRules}

## Pipelines

A pipeline reads records from the source in \`from\`, decodes them into \`fields\` and applies its \`steps\`. It groups the
rows by \`key\` and hands them to its operator, such as \`aggregate\` or \`actor\`. The results pass through the steps in
\`then\`, and go to the sinks in \`to\`.

The result of \`aggregate\` has the key's columns and then the aggregates. With a \`window\`, the columns \`window_start\` and
\`window_end\` come first. If one pipeline reads a topic or a path that another writes, it runs after that one. Pipelines
that read each other in a circle are refused.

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

const fileRules = `### Writing the file

- \`weir check\` lists every mistake with its \`file:line:column\`. An unknown option is a mistake.
- Relative paths start at the folder of the topology file.
- Write a duration as \`500ms\`, \`10s\`, \`20m\`, \`1h\`, \`7d\` or \`20 minutes\`.
- The topology and \`.env\` may be UTF-8 or UTF-16, with any line ends. Other bytes are read as Windows-1252, with a warning.
- For completion and checks in an editor, start the file with \`# yaml-language-server: $schema=PATH/topology.schema.json\`.
- The file's size and contents have [limits](limits.md#topologies).

### Variables and secrets

- \`\${NAME}\` in a value is replaced by that environment variable, and is a mistake if the variable is not set.
  \`\${NAME:-default}\` takes the default if the variable is unset or empty. Write \`$\${\` for the characters \`\${\`.
- Inside \`{ }\` and \`[ ]\`, put quotes around a value that has a variable. A variable's content is never read as YAML, but
  it can be a number, \`true\` or \`false\`.
- A file named \`.env\` beside the topology can set variables, with one \`NAME=value\` on each line. Put quotes around a value
  that contains \` #\` or spans lines. The real environment overrides this file.
- \`weir try\`, \`weir state\` and \`weir rejects\` do not need the variables of sources, sinks, \`kafka\` or \`admin\`.
- The token, passwords and the secrets in URLs and headers appear as \`***\` in errors, logs and the API. If a secret is
  also a name in the topology, or a stock password such as \`postgres\`, it is masked only where it is used as a credential,
  as in a URL.`;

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
        (defaultValue === undefined ? '' : ` (default ${code(String(defaultValue))})`),
    ]);
    return rows.length === 0 ? '' : table(['Option', 'Meaning'], rows);
  };
  const section = (command: Command): string => {
    const name = command.name();
    const usage = `weir ${name} ${command.usage().replace('[options]', '').trim()}`.trim();
    const shown = examples[name] ? `\`\`\`sh\n${examples[name].join('\n')}\n\`\`\`` : '';
    return [`### ${code(usage)}`, command.description(), options(command.options), shown].filter(Boolean).join('\n\n');
  };
  return `Results go to standard output, and logs and progress to standard error. Progress is shown only on a terminal. Anywhere
else, \`run\` logs JSON lines. The exit status is 0 for success, 1 for a failure while running, and 2 for a wrong command or
topology. The following options can go before or after any command.

${options(program.options)}

${program.commands.map(section).join('\n\n')}`;
}

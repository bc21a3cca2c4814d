import { cast } from '../casts.ts';
import type { SqlFunction } from './definition.ts';

function shorthand(
  kind: 'string' | 'int' | 'double' | 'boolean' | 'timestamp' | 'date',
  ...aliases: string[]
): SqlFunction {
  return {
    signature: `${kind}(x)`,
    aliases,
    doc: `The same as \`cast(x as ${kind})\`.`,
    check: ([x]) => cast(x, { kind }),
  };
}

export const castingFunctions: SqlFunction[] = [
  shorthand('string'),
  shorthand('int', 'bigint'),
  shorthand('double', 'float'),
  shorthand('boolean'),
  shorthand('timestamp'),
  shorthand('date'),
];

import { nearest } from '../../system/nearest.ts';

/** What people write who come from other tools, and the names that they may mean here. */
const synonyms = new Map(
  Object.entries({
    from: ['source', 'input', 'in', 'read'],
    to: ['sink', 'sinks', 'output', 'outputs', 'out', 'write'],
    key: ['group_by', 'groupby', 'key_by', 'keyby', 'by', 'column'],
    fields: ['schema', 'columns'],
    aggregate: ['agg', 'aggregation', 'aggregations'],
    steps: ['transform', 'transforms'],
    where: ['filter', 'having'],
    set: ['map', 'with_column', 'withcolumn'],
    every: ['slide', 'hop', 'advance', 'interval'],
    size: ['duration', 'length'],
    delay: ['watermark', 'lateness'],
    time: ['watermark', 'event_time'],
    zone: ['timezone', 'time_zone', 'tz'],
    field: ['column'],
    brokers: ['bootstrap_servers', 'bootstrap.servers', 'servers'],
    ssl: ['tls'],
    username: ['user'],
    topic: ['kafka'],
    postgres: ['jdbc', 'pg'],
    console: ['stdout', 'print'],
    file: ['path', 'csv', 'json'],
    state: ['checkpoint', 'checkpointlocation'],
  }),
);

/** The name among `known` that `word` most likely stands for. */
export function meant(word: string, known: readonly string[]): string | undefined {
  return known.find((name) => synonyms.get(name)?.includes(word.toLowerCase())) ?? nearest(word, known);
}

/** The nearest spelling if there is one, else all that would do. */
export function choices(word: string, known: readonly string[]): string {
  const name = meant(word, known);
  return name === undefined ? `Use ${listed(known)}.` : `Did you mean "${name}"?`;
}

const maxListed = 30;

export function listed(words: readonly string[]): string {
  if (words.length > maxListed)
    return `${words.slice(0, maxListed).join(', ')} or one of ${words.length - maxListed} more`;
  return words.length < 2 ? words.join('') : `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`;
}

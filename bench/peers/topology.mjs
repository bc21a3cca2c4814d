import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

export { command as weirCommand } from '../support/command.mjs';

/** What follows `name` and `value` among the fields, for each way to group them. */
const groupings = {
  plain: `
    key: name`,
  composite: `
      year: int
    key: [name, year]`,
  tumbling: `
      at: timestamp
    key: name
    time: { field: at }
    window: { size: 1h }`,
};

const totals = ({ key, value, grouping = 'plain' }) => `
    fields:
      name: { type: string, from: ${key} }
      value: { type: double, from: ${value} }${groupings[grouping]}
    aggregate:
      count: count(*)
      min: min(value)
      max: max(value)
      mean: avg(value)
`;

const busyStations = `
    fields:
      station_code: string
      arrival: timestamp
    key: station_code
    time: { field: arrival, delay: 1m }
    window: { size: 20m, every: 10s }
    aggregate:
      count: count(*)
    emit: final
    then:
      - where: count >= 10
    to:
      - file: rows.jsonl
`;

/** Writes a job as weir's users would, as the pipeline `job`. */
export function writeTopology(folder, job) {
  const text = `name: ${job.name}
admin: { port: 0 }
kafka: { brokers: "${job.brokers}" }
pipelines:
  job:
    from: { topic: ${job.topic} }${job.windows ? busyStations : totals(job)}`;
  writeFileSync(join(folder, 'topology.yaml'), text);
}

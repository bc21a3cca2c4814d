// In a cluster a shard's series goes on under another `instance` when it moves, and both may be seen for a moment.
// So each is first made one series, whoever owns it. Those of one machine have no `shard`, and stay as they are.

const ofMachines = (metric, chosen) => `weir_${metric}{${chosen}, shard=""}`;
const ofShards = (metric, chosen) =>
  `max by (job, pipeline, shard, reason, sink, side) (weir_${metric}{${chosen}, shard!=""})`;

/** A metric that each shard has, ready to be summed. */
export const held = (metric, chosen) => `(${ofMachines(metric, chosen)} or ${ofShards(metric, chosen)})`;

/** The same for `rate` or `increase` of a counter. A shard is looked at every `step`. */
export const growth = (how, metric, chosen, range, step) =>
  `(${how}(${ofMachines(metric, chosen)}[${range}]) or ${how}((${ofShards(metric, chosen)})[${range}:${step}]))`;

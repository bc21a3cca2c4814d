// Random chains of pipelines, each with the SQL that means the same. Every stage has the columns k, j and v, so that
// any can follow any other. Its SQL also has t, the time of a row, and p and o, its position if it has one.
import { seeded } from '../random.ts';

export const delayMs = 3000;
const narrow = { select: ['k', 'j', 'v'] };
const noPosition = 'null::int as p, null::int as o';

const aggregates = ['sum(v)', 'min(v)', 'max(v)', 'count(distinct v)', 'count(v) filter (where j > 0)'];

function source(topic, random) {
  const least = random.pick([-9, -9, 0]);
  return {
    yaml: {
      from: { topic },
      fields: { k: 'string', j: 'int', v: 'int', t: 'timestamp' },
      steps: [{ where: `coalesce(v, 0) >= ${least}` }],
      time: { field: 't', delay: `${delayMs}ms` },
    },
    sql: `select k, j, v, t, p, o from topic_${topic} where coalesce(v, 0) >= ${least}`,
    hasWatermark: true,
    hasTime: true,
    hasPosition: true,
  };
}

/** Each gives undefined where it cannot follow its input. `s` is the input and `r` another stage. */
const kinds = {
  steps({ s, random }) {
    const factor = random.pick([1, 2, 3]);
    return {
      ...s,
      isTable: false,
      yaml: {
        steps: [
          { where: 'coalesce(j, 0) <> 2' },
          { set: { v: `v * ${factor} % 5` } },
          ...(random.chance(0.5) ? [narrow] : []),
        ],
      },
      sql: `select k, j, v * ${factor} % 5 as v, t, p, o from ${s.name} where coalesce(j, 0) <> 2`,
    };
  },

  aggregate({ s, random }) {
    const call = random.pick(aggregates);
    const least = random.pick([0, 0, 2]);
    const [key, other, of] = random.pick([
      ['k', 'j', 'count(*)'],
      ['j', 'k', 'max(k)'],
    ]);
    return {
      changes: true,
      yaml: { key, aggregate: { [other]: of, v: call, n: 'count(*)' }, then: [{ where: `n >= ${least}` }] },
      sql: `select ${key}, ${of} as ${other}, (${call})::int as v, null::bigint as t, ${noPosition}
            from ${s.name} group by ${key} having count(*) >= ${least}`,
    };
  },

  window({ s, random }) {
    if (!s.hasTime) return undefined;
    const call = random.pick(aggregates);
    const [size, every] = random.pick([
      [2000, 2000],
      [5000, 5000],
      [4000, 2000],
    ]);
    const final = s.hasWatermark && random.chance(0.5);
    const forgets = s.hasWatermark && random.chance(0.3);
    return {
      changes: !final,
      hasWatermark: s.hasWatermark,
      hasTime: true,
      forgets,
      yaml: {
        steps: [narrow],
        key: 'k',
        window: { size: `${size}ms`, every: `${every}ms`, ...(forgets && { keep: '1s' }) },
        aggregate: { j: 'count(*)', v: call },
        emit: final ? 'final' : 'update',
      },
      sql: `select k, count(*) as j, (${call})::int as v, start as t, ${noPosition}
            from (select k, j, v, t - t % ${every} - back * ${every} as start from ${s.name}, range(${size / every}) r(back))
            group by k, start`,
    };
  },

  table({ s, random }) {
    if (!s.hasPosition || s.changes) return undefined;
    const deleted = random.pick([-1, 3]);
    const versions = `select *, coalesce(v = ${deleted}, false) as is_deleted from ${s.name}`;
    return {
      changes: true,
      hasTime: true,
      isTable: true,
      versions,
      yaml: { key: 'k', table: { delete: `v = ${deleted}` } },
      sql: `select k, j, v, t, ${noPosition} from (${versions})
            qualify row_number() over (partition by k order by t desc, p desc, o desc) = 1 and not is_deleted`,
    };
  },

  top({ s, random }) {
    const n = random.pick([1, 2, 5]);
    const ties = random.chance(0.4);
    const key = random.pick(['k', null]);
    const order = ties ? 'v desc nulls last' : 'v desc nulls last, k nulls last, j nulls last, t';
    return {
      changes: true,
      hasTime: s.hasTime,
      yaml: { steps: [narrow], ...(key && { key }), top: { n, by: '-v', ties }, then: [{ set: { j: 'rank' } }] },
      sql: `select k, place as j, v, t, ${noPosition} from (
              select k, ${ties ? 'rank' : 'row_number'}() over (${key ? 'partition by k' : ''} order by ${order}) as place, v, t
              from ${s.name} qualify place <= ${n})`,
    };
  },

  over({ s, random }) {
    if (!s.hasPosition || s.changes) return undefined;
    const rows = random.pick([null, 3]);
    const order = 'partition by k order by t, p, o';
    return {
      hasWatermark: true,
      hasTime: true,
      yaml: {
        steps: [narrow],
        key: 'k',
        over: { before: 'lag(j)', total: 'sum(v)' },
        ...(rows && { window: { rows } }),
        then: [{ set: { j: 'before', v: 'total' } }, narrow],
      },
      sql: `select k, lag(j) over (${order}) as j, (sum(v) over (${order} rows ${rows ? rows - 1 : 'unbounded'} preceding))::int as v,
                   t, ${noPosition} from ${s.name}`,
    };
  },

  plainJoin(context) {
    const { s, r, random } = context;
    const type = random.pick(['inner', 'left', 'full']);
    return {
      ...join(context, type, {}, ''),
      changes: type !== 'inner' || s.changes || r.changes,
      hasTime: s.hasTime && r.hasTime,
    };
  },

  intervalJoin(context) {
    const { s, r, random } = context;
    if ([s, r].some((side) => side.changes || !side.hasWatermark)) return undefined;
    const [before, after] = [random.pick([0, 1000, 4000]), random.pick([0, 500, 3000])];
    const within = { before: `${before}ms`, after: `${after}ms` };
    const type = random.pick(['inner', 'left', 'full']);
    return {
      ...join(context, type, { within }, `and r.t between l.t - ${before} and l.t + ${after}`),
      hasWatermark: true,
      hasTime: true,
    };
  },

  asOfJoin(context) {
    const { s, r, random } = context;
    if (s.changes || !s.hasWatermark || !(r.isTable || (r.hasPosition && !r.changes))) return undefined;
    const versions = r.isTable ? r.versions : `select *, false as is_deleted from ${r.name}`;
    const spans = `(select *, lead(t) over (partition by k order by t, p, o) as ends from (${versions}))`;
    const holds = 'and r.t <= l.t and coalesce(l.t < r.ends, true) and not r.is_deleted';
    const joined = join(
      { ...context, r: { ...r, relation: spans } },
      random.pick(['inner', 'left']),
      { as_of: true },
      holds,
      'k',
    );
    return { ...joined, hasWatermark: true, hasTime: true };
  },
};

function join({ s, r, random, name }, type, options, condition, on = random.pick(['k', 'k', 'j'])) {
  const where = random.chance(0.3);
  const prefix = `${name}_`;
  const other = on === 'k' ? 'j' : 'k';
  return {
    yaml: {
      join: {
        pipeline: r.name,
        on: { [on]: on },
        type,
        prefix,
        ...options,
        ...(where && { where: `${prefix}v >= v` }),
      },
      then: [{ set: { v: `coalesce(v, 7) * 2 + coalesce(${prefix}v, 9)` } }],
    },
    sql: `select coalesce(l.${on}, r.${on}) as ${on}, l.${other}, coalesce(l.v, 7) * 2 + coalesce(r.v, 9) as v,
                 coalesce(l.t, r.t) as t, ${noPosition}
          from ${s.name} l ${type} join ${r.relation ?? r.name} r on l.${on} = r.${on} ${condition} ${where ? 'and r.v >= l.v' : ''}`,
  };
}

/**
 * A chain is a list of seeds, one for each stage's kind and one for its options, so that an edit changes one of them.
 * What each stage reads depends only on its place.
 */
export function chainOf(seeds, wiring) {
  const stages = ['a', 'b'].map((topic, index) => ({ ...source(topic, seeded(seeds[index].options)), name: topic }));
  for (const [index, seed] of [...seeds.entries()].slice(2)) {
    const name = `s${index}`;
    const wires = seeded(wiring + index);
    const s = wires.chance(0.7) ? stages.at(-1) : wires.pick(stages);
    const r = wires.pick(stages);
    const choice = seeded(seed.kind);
    const draw = () => choice.pick(Object.values(kinds))({ s, r, name, random: seeded(seed.options) }) ?? draw();
    const stage = draw();
    const trigger = seeded(seed.options + 1).chance(0.15) && { trigger: '1s' };
    stages.push({
      ...stage,
      forgets: stage.yaml.window?.keep !== undefined,
      name,
      yaml: { from: { pipeline: s.name }, ...stage.yaml, ...trigger },
    });
  }
  return stages;
}

/** A growing result cannot be read as state, nor one that `keep` trims, so each stage has a reader that counts its rows. */
export function topologyOf(stages) {
  const tally = ({ name }) => [
    `${name}_tally`,
    { from: { pipeline: name }, key: ['k', 'j', 'v'], aggregate: { n: 'count(*)' } },
  ];
  return Object.fromEntries([...stages.map(({ name, yaml }) => [name, yaml]), ...stages.slice(2).map(tally)]);
}

import { operatorKinds } from '../../actors/kinds.ts';
import type { Place } from '../plan/checking/place.ts';
import type { Pipeline } from '../plan/plan.ts';

interface Connections {
  /** Whether another pipeline reads it directly, and so inherits its time. */
  isRead: boolean;
  inheritsWatermark: boolean;
}

/** Reports options of one pipeline that mean nothing without another, or beside another. */
export function checkCombinations(pipeline: Place, { isRead, inheritsWatermark }: Connections): void {
  const has = (...path: string[]): boolean => pipeline.get(...path).given;
  const refuse = (path: string[], message: string): void => {
    const place = pipeline.get(...path);
    if (place.given && !place.broken) place.misplaced(message);
  };
  const warn = (path: string[], message: string): void => {
    if (has(...path)) pipeline.get(...path).warn(message);
  };
  const final = pipeline.get('emit').scalar?.text === 'final';
  const addDelay = 'Say how late an event may come, as in time: { delay: 10s }.';
  const [kind, ...others] = operatorKinds.filter(({ name }) => has(name));

  if (kind && pipeline.get(kind.name).sound) {
    for (const { name } of others) {
      refuse(
        [name],
        `A pipeline has "${kind.name}" or "${name}", not both. Use two pipelines, the second with from: { pipeline }.`,
      );
    }
  }
  if (has('aggregate') && final && !has('window')) {
    refuse(
      ['emit'],
      '"emit: final" gives each window when it closes, and there is no "window". Add one, or remove "emit".',
    );
  }
  if (!kind || !('window' in kind.options)) {
    refuse(
      ['window'],
      '"window" needs "aggregate". Add one, such as aggregate: { count: count(*) }, or remove the window.',
    );
  }
  if (!has('aggregate'))
    refuse(['emit'], '"emit" is for pipelines with "aggregate"; others give each row at once. Remove it.');
  if (!kind) {
    if (!has('window')) {
      const remedy = `Add one, such as aggregate: { count: count(*) }. To key a topic's messages, put "key" on that sink.`;
      refuse(['key'], `"key" needs "aggregate" or "actor" to say what each key does. ${remedy}`);
      if (!isRead && !has('time', 'field')) warn(['time'], '"time" does nothing without "aggregate" or "actor".');
    }
    refuse(['ttl'], '"ttl" forgets keys, and without "aggregate" or "actor" none are kept. Remove it.');
  }
  if (!has('window') && !has('ttl') && !isRead && (!kind || has('aggregate'))) {
    refuse(['time', 'idle'], '"idle" lets windows close and timers fire, and this pipeline has neither. Remove it.');
  }
  if (has('time', 'delay') || inheritsWatermark) return;
  if (!has('actor')) warn(['time', 'max_ahead'], `"max_ahead" does nothing without "delay". ${addDelay}`);
  if (!has('window') || !has('aggregate')) return;
  refuse(['time', 'idle'], `"idle" lets windows close, and without "delay" none ever does. ${addDelay}`);
  warn(['window', 'keep'], `"keep" is for closed windows, and without "delay" none closes. ${addDelay}`);
  if (final) {
    warn(
      ['emit'],
      `Without "delay" no window closes, so "emit: final" gives nothing until run --once --drain. ${addDelay}`,
    );
  }
}

/** Where the rows' own time comes from, at the head of a chain. */
const firstSourceOf = ({ edge, source }: Pipeline): Pipeline['source'] => (edge ? firstSourceOf(edge.from) : source);

/** Reports what an operator's declarations rule out. `asksOrder` is `time.ordered` as it is written. */
export function checkPlanned(pipeline: Place, plan: Pipeline, asksOrder: boolean): void {
  const { operator, time, edge, source } = plan;
  const timed = pipeline.get(operator.window ? 'window' : operator.kind);
  if (operator.usesTime && time.kind === 'none') {
    const remedy = operator.window ? '' : ', or use min_by or max_by in place of first and last';
    timed.misplaced(
      `The rows of ${edge?.from.name} have no time. Name a timestamp column in time: { field }${remedy}.`,
    );
  }
  if (operator.window && time.kind === 'record' && firstSourceOf(plan).file) {
    timed.warn(
      "A file's records have no time of their own, so all fall in the window in which they are read. Name a timestamp column in time: { field }.",
    );
  }
  if (asksOrder && !time.ordered) {
    pipeline
      .get('time', 'ordered')
      .misplaced('"ordered" is for an "actor". Nothing else here depends on the order of rows. Remove it.');
  }
  if (plan.changes && plan.ttlMs !== null && !plan.right) {
    pipeline
      .get('ttl')
      .misplaced(
        `A key that was forgotten here would still have its rows taken back by ${edge?.from.name}. Put "ttl" on that pipeline.`,
      );
  }
  if (plan.rejects.fail && source.records !== undefined) {
    pipeline
      .get('rejects')
      .problem('"rejects: fail" cannot stop within a message that holds several records. Remove it, or "records".');
  }
}

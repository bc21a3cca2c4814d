import { needingFields } from '../plan/checking/columns.ts';
import type { Place } from '../plan/checking/place.ts';
import { readOptions } from '../plan/checking/read.ts';
import type { Scope } from '../plan/checking/scope.ts';
import type { Edge, Time } from '../plan/plan.ts';
import { typeName } from '../values/value.ts';
import { timeOptions } from './schema.ts';

/** A reader inherits its upstream's time, unless it names a `field` or a `delay` of its own. */
export function planTime(place: Place, scope: Scope, edge: Edge | null): Time {
  const { field, delay, idle, max_ahead: maxAheadMs = 0, ordered = false } = readOptions(place, timeOptions.shape);
  const column = field === undefined ? undefined : needingFields(place.get('field'), scope).column(place.get('field'));
  if (column && column.type.kind !== 'timestamp') {
    const remedy = `Declare it as ${column.name}: timestamp (with unit: s if it counts seconds).`;
    place
      .get('field')
      .problem(`Event time must be a timestamp, but "${column.name}" is of type ${typeName(column.type)}. ${remedy}`);
  }
  const inherited = edge && inheritedTime(edge);
  const own = { idleMs: idle ?? null, ordered };
  if (inherited && field === undefined && delay === undefined) {
    return { ...inherited, ...own, ...(place.get('max_ahead').given && { maxAheadMs }) };
  }
  const output = edge?.from.operator.output;
  if (edge && delay !== undefined && (output?.changes || output?.watermark === 'none')) {
    const remedy =
      inherited?.delayMs === null
        ? 'Remove "delay"; no window then closes.'
        : 'Remove "time", to inherit its watermark.';
    place
      .get('delay')
      .misplaced(`The rows of ${edge.from.name} can come or change at any time, so no delay holds for them. ${remedy}`);
  }
  const kind = field === undefined ? (inherited?.kind ?? 'record') : 'event';
  return { field: field ?? null, kind, isInherited: false, delayMs: delay ?? null, maxAheadMs, ...own };
}

export function inheritedTime({ from: { time, operator }, reads }: Edge): Time {
  const { output } = operator;
  const hasWatermark = time.delayMs !== null && (reads === 'versions' || output.watermark !== 'none');
  return {
    field: null,
    kind: output.time === 'row' ? time.kind : output.time === 'window' ? 'event' : 'none',
    isInherited: true,
    delayMs: hasWatermark ? 0 : null,
    idleMs: null,
    maxAheadMs: time.maxAheadMs,
    ordered: false,
  };
}

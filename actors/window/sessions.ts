import { closingLagMs, type SessionWindow } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import { first, type Transaction, type View, within } from '../../src/store/store.ts';
import { type Bytes, decodeNumber, numberBytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { AggregateSet } from '../aggregate/aggregate-set.ts';
import type { Cell } from '../aggregate/functions/aggregator.ts';
import { copyMembers, removeMembers } from '../aggregate/members.ts';
import type { Partials } from '../aggregate/partials.ts';
import type {
  Actor,
  Changes,
  DirtyRange,
  KeyedView,
  Operator,
  OperatorContext,
  ScanPosition,
  Span,
} from '../operator.ts';
import { type ClosableWindows, type EndingWindow, type WindowCursor, windowRow } from './closable.ts';
import { Closing, type ClosingOptions } from './closing.ts';
import { PaneCombiner, type PaneKeeper } from './pane-combiner.ts';
import type { Panes } from './pane-table.ts';
import {
  ownerOf,
  putSession,
  removeSession,
  type Session,
  sessionAt,
  sessionsEnding,
  sessionsOf,
  startKey,
} from './stored-sessions.ts';

/**
 * Sessions: runs of events less than `gap` apart. A batch brings one partial for each moment.
 * An actor's state is the number of its sessions; a dirty range is the start and end of one that came, changed or went.
 */
export class Sessions implements Operator<number>, ClosableWindows, PaneKeeper {
  readonly inputs;
  readonly windows = this;
  /** An inclusive session is stored as one whose gap is this much longer. Only its rows show the true end. */
  private readonly lagMs: number;
  private readonly gapMs: number;

  constructor(
    private readonly aggregates: AggregateSet,
    window: SessionWindow,
    private readonly closing: ClosingOptions,
  ) {
    this.inputs = aggregates.inputs;
    this.lagMs = closingLagMs(window);
    this.gapMs = window.gapMs + this.lagMs;
  }

  finalStep(): Closing['run'] {
    return new Closing(this, this.closing).run;
  }

  combiner(): PaneCombiner {
    return new PaneCombiner(this.aggregates, this);
  }

  paneOf(timeMs: number): number {
    return timeMs;
  }

  isLate(timeMs: number, watermarkMs: number): boolean {
    return timeMs < watermarkMs;
  }

  mergePanes({ state }: OperatorContext, actor: Actor, panes: Panes, partials: Partials): DirtyRange[] {
    const { address } = actor;
    const moments = [...panes].sort((a, b) => a[0] - b[0]);
    const times = moments.map(([timeMs]) => timeMs);
    const ranges: DirtyRange[] = [];
    const contents = partials.contents();
    for (let from = 0, to = 1; from < times.length; from = to++) {
      while (to < times.length && times[to] < times[to - 1] + this.gapMs) to++;
      const session: Session = { startMs: times[from], endMs: times[to - 1] + this.gapMs, id: times[from], stored: [] };
      const joined = this.overlapping(state, address, session);
      const cells = this.absorb(state, address, session, joined);
      const owner = ownerOf(address, session);
      // Together, so that the stored members are read and written once.
      for (let at = from + 1; at < to; at++) partials.absorb(moments[from][1], moments[at][1], contents);
      partials.mergeInto(cells, moments[from][1], state, owner);
      putSession(state, address, { ...session, stored: this.aggregates.store(cells) });
      actor.state = Number(actor.state) + 1 - joined.length;
      for (const { startMs, endMs } of [...joined, session]) ranges.push([startMs, endMs]);
    }
    return ranges;
  }

  private overlapping(state: View, address: Bytes, { startMs, endMs }: Session): Session[] {
    const found: Session[] = [];
    for (const session of sessionsOf(state, address, -Infinity, endMs, 'reverse')) {
      if (session.endMs <= startMs) break;
      found.push(session);
    }
    return found;
  }

  /** Widens `session` over `joined`, takes those out of the store, and returns their cells together. */
  private absorb(state: Transaction, address: Bytes, session: Session, joined: Session[]): Cell[] {
    const { aggregates } = this;
    const members = (cells: Cell[]): number =>
      aggregates.distincts.reduce((sum, { cell }) => sum + Number(cells[cell]), 0);
    // The one with the most members keeps them where they are.
    const [host, ...guests] = joined
      .map((each) => ({ ...each, cells: aggregates.load(each.stored) }))
      .sort((a, b) => members(b.cells) - members(a.cells));
    if (!host) return aggregates.load(null);
    session.id = host.id;
    for (const each of joined) {
      session.startMs = Math.min(session.startMs, each.startMs);
      session.endMs = Math.max(session.endMs, each.endMs);
      removeSession(state, address, each);
    }
    for (const guest of guests) {
      for (const distinct of aggregates.distincts) {
        guest.cells[distinct.cell] = 0;
        copyMembers(state, ownerOf(address, guest), ownerOf(address, host), distinct, host.cells);
      }
      removeMembers(state, ownerOf(address, guest));
      aggregates.merge(host.cells, guest.cells, 0);
    }
    return host.cells;
  }

  *rows(state: View, { address, key }: Actor, { fromMs, toMs, endsAfterMs }: Span): Iterable<Row> {
    for (const session of sessionsOf(state, address, fromMs, toMs)) {
      if (session.endMs > endsAfterMs) yield this.row(key, session);
    }
  }

  report(state: View, { address, key }: Actor, ranges: DirtyRange[], changes: Changes): undefined {
    const distinct = new Map(ranges.map((range) => [range.join(), range]));
    for (const [startMs, endMs] of [...distinct.values()].sort((a, b) => a[0] - b[0])) {
      const session = sessionAt(state, address, startMs);
      if (session?.endMs === endMs) changes.update(this.row(key, session));
      else changes.remove(windowRow(startMs, endMs - this.lagMs, key));
    }
  }

  /** A session that is still open keeps its start, unless an event joins it from the front, and none is late. */
  outputWatermarkMs(state: View, closedMs: number, beforeMs: number): number {
    for (const listed of state.keys(startKey(beforeMs, -Infinity, ''), startKey(closedMs, -Infinity, ''))) {
      if (decodeNumber(listed, 1 + numberBytes) > closedMs) return decodeNumber(listed, 1);
    }
    return closedMs;
  }

  *newestFirst(state: View, { address, key }: Actor, endsAfterMs: number): Iterable<Row> {
    for (const session of sessionsOf(state, address, -Infinity, Infinity, 'reverse')) {
      if (session.endMs <= endsAfterMs) return;
      yield this.row(key, session);
    }
  }

  *scan({ state, keyOf }: KeyedView, { fromMs, toMs, endsAfterMs }: Span, after?: ScanPosition): Iterable<Row> {
    const from =
      after && after.startMs >= fromMs
        ? startKey(after.startMs, after.endMs + this.lagMs, `${after.address}\0`)
        : startKey(fromMs, -Infinity, '');
    for (const listed of state.keys(from, startKey(toMs, -Infinity, ''))) {
      const address = listed.slice(1 + 2 * numberBytes);
      const session = sessionAt(state, address, decodeNumber(listed, 1)) as Session;
      if (session.endMs > endsAfterMs) yield this.row(keyOf(address), session);
    }
  }

  cursor(): WindowCursor {
    return (keyed, afterMs, toMs) => this.ending(keyed, afterMs, toMs);
  }

  private *ending({ state, keyOf }: KeyedView, afterMs: number, toMs: number): Iterable<EndingWindow> {
    let window: { endMs: number; rows: Row[] } | undefined;
    for (const [address, session] of sessionsEnding(state, afterMs + 1, toMs + 1)) {
      if (window && window.endMs !== session.endMs) yield window;
      if (window?.endMs !== session.endMs) window = { endMs: session.endMs, rows: [] };
      window.rows.push(this.row(keyOf(address), session));
    }
    if (window) yield window;
  }

  nextEndMs(state: View, afterMs: number): number {
    return first(sessionsEnding(state, afterMs + 1, Infinity))?.[1].endMs ?? Infinity;
  }

  drainedAtMs(state: View): number | undefined {
    const last = first(within(state, part.ends, 'reverse'));
    return last && decodeNumber(last.key, 1);
  }

  *expire(state: Transaction, endMs: number): Iterable<Bytes> {
    for (const [address, session] of sessionsEnding(state, -Infinity, endMs + 1)) {
      removeSession(state, address, session);
      removeMembers(state, ownerOf(address, session));
      yield address;
    }
  }

  forget(state: Transaction, { address }: Actor): void {
    for (const session of sessionsOf(state, address, -Infinity, Infinity)) removeSession(state, address, session);
    removeMembers(state, address);
  }

  private row(key: Row, { startMs, endMs, stored }: Session): Row {
    return windowRow(startMs, endMs - this.lagMs, this.aggregates.row(key, this.aggregates.load(stored)));
  }
}

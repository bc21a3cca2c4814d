import { part } from '../src/store/layout.ts';
import { first, type Transaction, type View, within } from '../src/store/store.ts';
import { type Bytes, decodeNumber, numberBytes } from '../src/values/key.ts';
import type { Row } from '../src/values/value.ts';
import type {
  Actor,
  Behaviour,
  Changes,
  EndingWindow,
  Follower,
  Mark,
  Place,
  Population,
  Span,
  Turn,
  Windows,
} from './actor.ts';
import { windowColumns, windowRow } from './actor.ts';
import type { Cell } from './aggregates/aggregator.ts';
import { copyMembers, removeMembers } from './members.ts';
import type { Partials } from './partials.ts';
import type { Tally } from './tally.ts';
import { type PaneKeeper, type PaneMessage, PanePost } from './windows/pane-post.ts';
import {
  ownerOf,
  putSession,
  removeSession,
  type Session,
  sessionAt,
  sessionsEnding,
  sessionsOf,
  startKey,
} from './windows/sessions.ts';

/**
 * Sessions: runs of events less than `gap` apart. A batch brings one partial for each moment.
 * An actor's state is the number of its sessions; a mark is the start and end of one that came, changed or went.
 */
export class Sessions implements Behaviour<PaneMessage>, Windows, PaneKeeper {
  readonly columns;
  readonly inputs;
  readonly windows = this;

  constructor(
    private readonly tally: Tally,
    private readonly gapMs: number,
  ) {
    this.columns = [...windowColumns, ...tally.columns];
    this.inputs = tally.inputs;
  }

  post(): PanePost {
    return new PanePost(this.tally, this);
  }

  paneOf(timeMs: number): number {
    return timeMs;
  }

  isLate(timeMs: number, watermarkMs: number): boolean {
    return timeMs < watermarkMs;
  }

  receive({ memory }: Turn, actor: Actor, message: PaneMessage, partials: Partials): Mark[] {
    const { address } = actor;
    const times = [...message.keys()].sort((a, b) => a - b);
    const marks: Mark[] = [];
    for (let from = 0, to = 1; from < times.length; from = to++) {
      while (to < times.length && times[to] < times[to - 1] + this.gapMs) to++;
      const session: Session = { startMs: times[from], endMs: times[to - 1] + this.gapMs, id: times[from], stored: [] };
      const joined = this.overlapping(memory, address, session);
      const cells = this.absorb(memory, address, session, joined);
      for (const timeMs of times.slice(from, to)) {
        partials.mergeInto(cells, message.get(timeMs) as number, memory, ownerOf(address, session));
      }
      putSession(memory, address, { ...session, stored: this.tally.store(cells) });
      actor.state = Number(actor.state) + 1 - joined.length;
      for (const { startMs, endMs } of [...joined, session]) marks.push([startMs, endMs]);
    }
    return marks;
  }

  private overlapping(memory: View, address: Bytes, { startMs, endMs }: Session): Session[] {
    const found: Session[] = [];
    for (const session of sessionsOf(memory, address, -Infinity, endMs, 'reverse')) {
      if (session.endMs <= startMs) break;
      found.push(session);
    }
    return found;
  }

  /** Widens `session` over `joined`, takes those out of the store, and returns their cells together. */
  private absorb(memory: Transaction, address: Bytes, session: Session, joined: Session[]): Cell[] {
    const { tally } = this;
    const members = (cells: Cell[]): number => tally.distincts.reduce((sum, { cell }) => sum + Number(cells[cell]), 0);
    // The one with the most members keeps them where they are.
    const [host, ...guests] = joined
      .map((each) => ({ ...each, cells: tally.load(each.stored) }))
      .sort((a, b) => members(b.cells) - members(a.cells));
    if (!host) return tally.load(null);
    session.id = host.id;
    for (const each of joined) {
      session.startMs = Math.min(session.startMs, each.startMs);
      session.endMs = Math.max(session.endMs, each.endMs);
      removeSession(memory, address, each);
    }
    for (const guest of guests) {
      for (const distinct of tally.distincts) {
        guest.cells[distinct.cell] = 0;
        copyMembers(memory, ownerOf(address, guest), ownerOf(address, host), distinct, host.cells);
      }
      removeMembers(memory, ownerOf(address, guest));
      tally.merge(host.cells, guest.cells, 0);
    }
    return host.cells;
  }

  *rows(memory: View, { address, key }: Actor, { fromMs, toMs, endsAfterMs }: Span): Iterable<Row> {
    for (const session of sessionsOf(memory, address, fromMs, toMs)) {
      if (session.endMs > endsAfterMs) yield this.row(key, session);
    }
  }

  report(memory: View, { address, key }: Actor, marks: Mark[], changes: Changes): void {
    const distinct = new Map(marks.map((mark) => [mark.join(), mark]));
    for (const [startMs, endMs] of [...distinct.values()].sort((a, b) => a[0] - b[0])) {
      const session = sessionAt(memory, address, startMs);
      if (session?.endMs === endMs) changes.update(this.row(key, session));
      else changes.remove(windowRow(startMs, endMs, key));
    }
  }

  newest(memory: View, { address, key }: Actor, endsAfterMs: number): Row | undefined {
    const last = first(sessionsOf(memory, address, -Infinity, Infinity, 'reverse'));
    return last && last.endMs > endsAfterMs ? this.row(key, last) : undefined;
  }

  *scan({ memory, keyOf }: Population, { fromMs, toMs, endsAfterMs }: Span, after?: Place): Iterable<Row> {
    const from =
      after && after.startMs >= fromMs
        ? startKey(after.startMs, after.endMs, `${after.address}\0`)
        : startKey(fromMs, -Infinity, '');
    for (const listed of memory.keys(from, startKey(toMs, -Infinity, ''))) {
      const address = listed.slice(1 + 2 * numberBytes);
      const session = sessionAt(memory, address, decodeNumber(listed, 1)) as Session;
      if (session.endMs > endsAfterMs) yield this.row(keyOf(address), session);
    }
  }

  follower(): Follower {
    return (population, afterMs, toMs) => this.ending(population, afterMs, toMs);
  }

  private *ending({ memory, keyOf }: Population, afterMs: number, toMs: number): Iterable<EndingWindow> {
    let window: { endMs: number; rows: Row[] } | undefined;
    for (const [address, session] of sessionsEnding(memory, afterMs + 1, toMs + 1)) {
      if (window && window.endMs !== session.endMs) yield window;
      if (window?.endMs !== session.endMs) window = { endMs: session.endMs, rows: [] };
      window.rows.push(this.row(keyOf(address), session));
    }
    if (window) yield window;
  }

  nextEndMs(memory: View, afterMs: number): number {
    return first(sessionsEnding(memory, afterMs + 1, Infinity))?.[1].endMs ?? Infinity;
  }

  lastEndMs(memory: View): number | undefined {
    const last = first(within(memory, part.ends, 'reverse'));
    return last && decodeNumber(last.key, 1);
  }

  *expire(memory: Transaction, endMs: number): Iterable<Bytes> {
    for (const [address, session] of sessionsEnding(memory, -Infinity, endMs + 1)) {
      removeSession(memory, address, session);
      removeMembers(memory, ownerOf(address, session));
      yield address;
    }
  }

  forget(memory: Transaction, { address }: Actor): void {
    for (const session of sessionsOf(memory, address, -Infinity, Infinity)) removeSession(memory, address, session);
    removeMembers(memory, address);
  }

  private row(key: Row, { startMs, endMs, stored }: Session): Row {
    return windowRow(startMs, endMs, this.tally.row(key, this.tally.load(stored)));
  }
}

import type { Column, Row } from '../../values/value.ts';
import type { Listing } from '../state/answer.ts';
import { charactersOf, maxPageCharacters } from '../state/selection.ts';
import { compare, type Order, writeCursor } from '../state/sorting.ts';
import type { Turns } from '../turns.ts';
import { Heads } from './heads.ts';
import type { SentRow } from './own-rows.ts';

type Answer = AsyncIterator<SentRow[]>;

/** Merges the owners' answers. Each is in order, so only one part of each is held at a time. */
export function mergedListing(
  answers: Answer[],
  columns: readonly Column[],
  order: Order | null,
  turns: Turns,
): Listing {
  const isBefore = (left: SentRow, right: SentRow): boolean => {
    const sign = order ? compare(left[1], right[1], order) : 0;
    return sign === 0 ? left[2] < right[2] : sign < 0;
  };
  return {
    columns,
    turns,
    async page(limit) {
      const rows: Row[] = [];
      let characters = 0;
      let next: string | null = null;
      for await (const run of mergedRuns(answers, isBefore)) {
        for (const [row, values, after] of run) {
          if (next !== null) return { rows, next };
          rows.push(row);
          characters += charactersOf(row);
          if (rows.length < limit && characters <= maxPageCharacters) continue;
          next = order ? writeCursor({ values, after }, order) : after;
        }
      }
      return { rows, next: null };
    },
    async *runs() {
      for await (const run of mergedRuns(answers, isBefore)) yield run.map(([row]) => row);
    },
  };
}

async function* mergedRuns(
  answers: Answer[],
  isBefore: (left: SentRow, right: SentRow) => boolean,
): AsyncGenerator<SentRow[]> {
  const heads = new Heads<{ answer: Answer; part: SentRow[]; at: number }>((a, b) =>
    isBefore(a.part[a.at], b.part[b.at]),
  );
  const readOn = async (answer: Answer): Promise<void> => {
    const next = await answer.next();
    if (!next.done) heads.add({ answer, part: next.value, at: 0 });
  };
  await Promise.all(answers.map(readOn));
  let run: SentRow[] = [];
  for (let head = heads.takeLeast(); head; head = heads.takeLeast()) {
    run.push(head.part[head.at++]);
    if (head.at < head.part.length) {
      heads.add(head);
    } else {
      yield run;
      run = [];
      await readOn(head.answer);
    }
  }
}

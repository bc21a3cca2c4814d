import type { Page } from '../schemas.ts';
import type { Query } from './api.ts';
import { element, setText } from './dom.ts';
import { count } from './format.ts';

export const pageRows = 25;

export interface Pager {
  node: HTMLElement;
  query(): Query;
  reset(): void;
  show(page: Page): void;
}

/** Previous and Next, over the API's cursors. */
export function createPager(onTurn: () => void): Pager {
  let cursors: string[] = [];
  let next: string | null = null;
  const turn = (to: string[]): void => {
    cursors = to;
    next = null;
    onTurn();
  };
  const goBack = (): unknown => cursors.length > 0 && turn(cursors.slice(0, -1));
  const goOn = (): unknown => next !== null && turn([...cursors, next]);
  const back = element('button', { type: 'button', click: goBack }, 'Previous');
  const forward = element('button', { type: 'button', click: goOn }, 'Next');
  const range = element('span.muted');
  const node = element('div.pager', { hidden: '' }, range, back, forward);
  return {
    node,
    query: () => ({ limit: pageRows, cursor: cursors.at(-1) }),
    reset() {
      cursors = [];
      next = null;
    },
    show(page) {
      next = page.next;
      const before = cursors.length * pageRows;
      setText(range, `Rows ${count(before + 1)} to ${count(before + page.rows.length)}`);
      // `disabled` would drop the keyboard's focus.
      back.ariaDisabled = String(cursors.length === 0);
      forward.ariaDisabled = String(next === null);
      node.hidden = cursors.length === 0 && next === null;
    },
  };
}

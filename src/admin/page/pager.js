import { element, setText } from './dom.js';
import { count } from './format.js';

const pageRows = 25;

/** Previous and Next, over the API's cursors. */
export function createPager(onTurn) {
  let cursors = [undefined];
  let next = null;
  const turn = (possible, move) => () => {
    if (!possible()) return;
    move();
    next = null;
    onTurn();
  };
  const hasPrevious = () => cursors.length > 1;
  const hasNext = () => next !== null;
  const back = element('button', { type: 'button', click: turn(hasPrevious, () => cursors.pop()) }, 'Previous');
  const forward = element('button', { type: 'button', click: turn(hasNext, () => cursors.push(next)) }, 'Next');
  const range = element('span.muted');
  const node = element('div.pager', { hidden: '' }, range, back, forward);
  return {
    node,
    query: () => ({ limit: pageRows, cursor: cursors.at(-1) }),
    reset() {
      cursors = [undefined];
      next = null;
    },
    show(page) {
      next = page.next;
      const before = (cursors.length - 1) * pageRows;
      setText(range, `Rows ${count(before + 1)} to ${count(before + page.rows.length)}`);
      // Not `disabled`, which would drop the keyboard's focus.
      back.setAttribute('aria-disabled', !hasPrevious());
      forward.setAttribute('aria-disabled', !hasNext());
      node.hidden = !hasPrevious() && !hasNext();
    },
  };
}

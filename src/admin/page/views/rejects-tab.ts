import type { Row } from '../api.ts';
import { element, type ItemView, list, setText } from '../dom.ts';
import { count, exact, words } from '../format.ts';
import { createPager } from '../pager.ts';
import { createTable } from '../table.ts';
import type { Tab, TabContext } from './view.ts';

const columns = [
  { name: 'time', type: 'timestamp' },
  { name: 'reason', type: 'string' },
  { name: 'message', type: 'string', wraps: true },
  { name: 'where', type: 'string' },
  { name: 'raw', type: 'string', wraps: true },
];

export function rejectsTab({ api, options, refreshers }: TabContext): Tab {
  const reasons = element('div.toolbar');
  const showReasons = list(reasons, createChip);
  const table = createTable('Rejects', columns);
  const pager = createPager(() => rows.now());
  let counts: Record<string, number> = {};

  const rows = refreshers.add(async (signal) => {
    const reason = options.get('reason');
    const page = await api.rows('rejects', { ...pager.query(), sort: '-time', reason }, signal);
    table.show(page.rows.map(withPlace), reason ? 'None of these is kept any more.' : 'Nothing has been rejected.');
    pager.show(page);
  });

  function filter(reason: string): void {
    options.set('reason', options.get('reason') === reason ? undefined : reason);
    pager.reset();
    rows.now();
    showReasons(Object.entries(counts));
  }

  function createChip(): ItemView<[string, number]> {
    const node = element('button.chip', { type: 'button', click: () => filter(node.value) });
    return {
      node,
      update([reason, total]) {
        node.value = reason;
        node.ariaPressed = String(reason === options.get('reason'));
        setText(node, `${words(reason)} · ${count(total)}`);
      },
    };
  }

  return {
    nodes: [reasons, element('div.card.listing.rejects', {}, table.node, pager.node)],
    update(pipeline) {
      // A sink's refusal is kept without a commit of the pipeline's own.
      if (JSON.stringify(pipeline.counts.rejects) !== JSON.stringify(counts)) rows.soon();
      counts = pipeline.counts.rejects;
      showReasons(Object.entries(counts));
    },
  };
}

function withPlace(row: Row): Row {
  const position = row.offset === null ? null : `partition ${row.partition}, offset ${exact(row.offset)}`;
  return { ...row, where: row.place ?? row.sink ?? position };
}

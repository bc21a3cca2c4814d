import { element, fill, setText } from './dom.js';
import { count, exact, words } from './format.js';
import { createPager } from './pager.js';
import { createTable } from './table.js';

const columns = [
  { name: 'time', type: 'timestamp' },
  { name: 'reason', type: 'string' },
  { name: 'message', type: 'string', wide: true },
  { name: 'where', type: 'string' },
  { name: 'raw', type: 'string', wide: true },
];

export function rejectsTab({ api, keepFresh }) {
  const reasons = element('div.toolbar');
  const table = createTable('Rejects', columns);
  const pager = createPager(() => rows.now());
  let reason;
  let counts = {};

  const rows = keepFresh(async (signal) => {
    const page = await api.get('rejects', { ...pager.query(), sort: '-time', reason }, signal);
    const whenEmpty = reason ? 'None of these is kept any more.' : 'Nothing has been rejected.';
    table.show(page.rows.map(withPlace), whenEmpty);
    pager.show(page);
  });

  function filter({ currentTarget: { value } }) {
    reason = reason === value ? undefined : value;
    pager.reset();
    rows.now();
    drawReasons();
  }

  function drawReasons() {
    const chip = () => element('button.chip', { type: 'button', click: filter });
    fill(reasons, Object.entries(counts), chip, (button, [name, total]) => {
      button.value = name;
      button.setAttribute('aria-pressed', name === reason);
      setText(button, `${words(name)} · ${count(total)}`);
    });
  }

  return {
    nodes: [reasons, element('div.card.listing.rejects', {}, table.node, pager.node)],
    update(pipeline) {
      // A sink's refusal is kept without a commit of the pipeline's own.
      if (JSON.stringify(pipeline.counts.rejects) !== JSON.stringify(counts)) rows.soon();
      counts = pipeline.counts.rejects;
      drawReasons();
    },
  };
}

function withPlace(row) {
  const position = row.offset === null ? null : `partition ${row.partition}, offset ${exact(row.offset)}`;
  return { ...row, where: row.place ?? row.sink ?? position };
}

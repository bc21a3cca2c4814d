import { element } from './dom.js';
import { createTable } from './table.js';

const shownRows = 25;

/** The rows that a pipeline emits, as they come. */
export function rowsTab({ pipeline, keepFresh }) {
  const whole = pipeline.columns[0]?.type === 'record';
  const table = createTable('Emitted rows', whole ? [{ name: 'record', type: 'json', wide: true }] : pipeline.columns);
  const rows = [];
  const drawing = keepFresh(() => table.show(rows, 'No row has been emitted since this view was opened.'));
  return {
    nodes: [element('div.card.listing', {}, table.node)],
    changes: { limit: shownRows },
    onRow(row) {
      rows.unshift(whole ? { record: row } : row);
      rows.splice(shownRows);
      drawing.soon();
    },
  };
}

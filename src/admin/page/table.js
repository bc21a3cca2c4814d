import { element, fill, say, setText } from './dom.js';
import { exact, isNumeric, shown } from './format.js';

const maxCellCharacters = 500;

/** With `onSort` the headers are buttons. With `onPick` a row can be clicked. */
export function createTable(label, columns, { onSort, onPick } = {}) {
  const headers = columns.map((column) => {
    const name = column.type === 'timestamp' ? [column.name, element('small', {}, ' UTC')] : [column.name];
    const sortable = onSort && !/^(json|list)/.test(column.type);
    const content = sortable ? [element('button', { type: 'button', click: () => onSort(column) }, ...name)] : name;
    return element(isNumeric(column) ? 'th.number' : 'th', { scope: 'col', title: column.type }, ...content);
  });
  const body = element('tbody');
  const table = element('table', {}, element('thead', {}, element('tr', {}, ...headers)), body);
  const empty = element('p.empty', { hidden: '' });
  const scroller = element('div.scroller', { tabindex: 0, role: 'region', 'aria-label': label }, table);

  function createRow() {
    const cells = columns.map((column) => element(isNumeric(column) ? 'td.number' : column.wide ? 'td.wide' : 'td'));
    const line = element('tr', {}, ...cells);
    if (!onPick) return line;
    line.tabIndex = 0;
    line.addEventListener('click', () => onPick(line.row));
    line.addEventListener('keydown', ({ key }) => key === 'Enter' && onPick(line.row));
    return line;
  }

  function updateRow(line, row) {
    line.row = row;
    columns.forEach(({ name, type }, index) => {
      const cell = line.children[index];
      const value = row[name] ?? null;
      const text = shown(value, type);
      setText(cell, text.length > maxCellCharacters ? `${text.slice(0, maxCellCharacters)}…` : text);
      cell.title = exact(value).slice(0, 4 * maxCellCharacters);
      cell.classList.toggle('null', value === null || value === '');
    });
  }

  return {
    node: element('div', {}, scroller, empty),
    show(rows, whenEmpty) {
      fill(body, rows, createRow, updateRow);
      say(empty, rows.length === 0 ? whenEmpty : null);
    },
    showSort(sort) {
      columns.forEach(({ name }, index) => {
        const direction = sort === name ? 'ascending' : sort === `-${name}` ? 'descending' : 'none';
        headers[index].setAttribute('aria-sort', direction);
      });
    },
  };
}

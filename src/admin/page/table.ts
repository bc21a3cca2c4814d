import type { ViewOptions } from './address.ts';
import type { Column, Row } from './api.ts';
import { isNumeric } from './columns.ts';
import { element, type ItemView, list, setText, showText } from './dom.ts';
import { exact, shown } from './format.ts';

const maxCellCharacters = 500;
/** A table with more columns than this offers to hide some. */
const fewColumns = 6;

/** The text of a `wraps` column is broken over lines. */
export type TableColumn = Column & { wraps?: boolean };

interface TableOptions {
  /** Makes the headers buttons. */
  onSort?(column: Column): void;
  /** Lets a row be chosen. */
  onPick?(row: Row): void;
  /** Where the sort order and the hidden columns are kept. */
  options?: ViewOptions;
}

export interface Table {
  node: HTMLElement;
  /** The menu of columns, for a toolbar. */
  menu: HTMLElement;
  /** With `columns`, they replace the table's own. */
  show(rows: readonly Row[], whenEmpty: string, columns?: TableColumn[]): void;
}

export function createTable(
  label: string,
  first: TableColumn[],
  { onSort, onPick, options }: TableOptions = {},
): Table {
  const scroller = element('div.scroller', { tabindex: 0, role: 'region', 'aria-label': label });
  const empty = element('p.empty', { hidden: '' });
  const summary = element('summary');
  const choices = element('div.card');
  const menu = element('details.menu', {}, summary, choices);
  let columns = first;
  let rows: readonly Row[] = [];
  let drawRows: (rows: readonly Row[]) => void;

  function drawMenu(): void {
    menu.hidden = columns.length <= fewColumns;
    scroller.classList.toggle('wide', !menu.hidden);
    const boxes = columns.map(({ name }) => {
      const box = element('input', { type: 'checkbox', value: name });
      box.checked = !options?.getAll('hide').includes(name);
      return box;
    });
    choices.replaceChildren(...boxes.map((box) => element('label', {}, box, box.value)));
    choices.onchange = () => {
      options?.set(
        'hide',
        boxes.flatMap((box) => (box.checked ? [] : box.value)),
      );
      drawTable();
    };
  }

  function drawTable(): void {
    const visible = columns.filter(({ name }) => !options?.getAll('hide').includes(name));
    setText(summary, visible.length < columns.length ? `Columns: ${visible.length} of ${columns.length}` : 'Columns');
    const headers = visible.map(createHeader);
    const showSort = (): void => {
      const sort = options?.get('sort');
      visible.forEach(({ name }, index) => {
        headers[index].ariaSort = sort === name ? 'ascending' : sort === `-${name}` ? 'descending' : null;
      });
    };
    const body = element('tbody');
    const head = element('thead', { click: showSort }, element('tr', {}, ...headers));
    scroller.replaceChildren(element('table', {}, head, body));
    drawRows = list(body, () => createRow(visible, onPick));
    drawRows(rows);
    showSort();
  }

  function createHeader(column: Column): HTMLElement {
    const name = column.type === 'timestamp' ? [column.name, element('small', {}, ' UTC')] : [column.name];
    const sortable = onSort && !/^(json|list)/.test(column.type);
    const content = sortable ? [element('button', { type: 'button', click: () => onSort(column) }, ...name)] : name;
    return element(isNumeric(column) ? 'th.number' : 'th', { scope: 'col', title: column.type }, ...content);
  }

  drawMenu();
  drawTable();
  return {
    node: element('div', {}, scroller, empty),
    menu,
    show(current, whenEmpty, currentColumns = columns) {
      rows = current;
      if (JSON.stringify(currentColumns) !== JSON.stringify(columns)) {
        columns = currentColumns;
        drawMenu();
        drawTable();
      }
      drawRows(rows);
      showText(empty, rows.length === 0 ? whenEmpty : null);
    },
  };
}

function createRow(columns: TableColumn[], onPick: TableOptions['onPick']): ItemView<Row> {
  const cells = columns.map((column) => element(isNumeric(column) ? 'td.number' : column.wraps ? 'td.wraps' : 'td'));
  const node = element('tr', {}, ...cells);
  let current: Row;
  if (onPick) {
    node.tabIndex = 0;
    node.addEventListener('click', () => onPick(current));
    node.addEventListener('keydown', ({ key }) => key === 'Enter' && onPick(current));
  }
  return {
    node,
    update(row) {
      current = row;
      columns.forEach(({ name, type }, index) => {
        const cell = cells[index];
        const value = Object.hasOwn(row, name) ? (row[name] ?? null) : null;
        const text = shown(value, type);
        setText(cell, text.length > maxCellCharacters ? `${text.slice(0, maxCellCharacters)}…` : text);
        cell.title = exact(value).slice(0, 4 * maxCellCharacters);
        cell.classList.toggle('null', value === null || value === '');
      });
    },
  };
}

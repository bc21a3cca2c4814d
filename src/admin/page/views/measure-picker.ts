import type { ViewOptions } from '../address.ts';
import type { Column, Row } from '../api.ts';
import { mostTellingMeasure } from '../columns.ts';
import { element } from '../dom.ts';

export interface MeasurePicker {
  node: HTMLElement;
  /** Undefined if there are no measures. */
  current(): Column | undefined;
  /** False until the user has chosen, or rows that differ have been seen. */
  isSettled(): boolean;
  /** Chooses the measure that tells most about `rows`, unless the choice is settled. */
  suggest(rows: Row[]): void;
}

/** The column that a tab's charts show. */
export function createMeasurePicker(measures: Column[], options: ViewOptions, onChange: () => void): MeasurePicker {
  const select = element('select', {}, ...measures.map(({ name }) => element('option', {}, name)));
  const named = measures.findIndex(({ name }) => name === options.get('column'));
  let settled = named >= 0 || measures.length < 2;
  select.selectedIndex = Math.max(0, named);
  select.addEventListener('change', () => {
    settled = true;
    options.set('column', measures[select.selectedIndex].name);
    onChange();
  });
  const node = element('label', {}, 'Chart', select);
  node.hidden = measures.length < 2;
  return {
    node,
    current: () => measures[select.selectedIndex],
    isSettled: () => settled,
    suggest(rows) {
      if (settled) return;
      select.selectedIndex = measures.indexOf(mostTellingMeasure(measures, rows));
      settled = rows.length > 1;
    },
  };
}

import { element } from '../dom.ts';

/** How many series can be told apart: the colours `--series-0` and on. */
export const maxSeries = 8;

export const seriesColour = (index: number): string => `var(--series-${index % maxSeries})`;

export interface Figure {
  node: HTMLElement;
  caption: HTMLElement;
  /** Stands in for the chart while there is nothing to draw. */
  note: HTMLElement;
}

export function createFigure(kind: string, content: Node): Figure {
  const caption = element('figcaption');
  const note = element('p.empty', {}, 'Loading…');
  return { caption, note, node: element(`figure.card.${kind}`, {}, caption, content, note) };
}

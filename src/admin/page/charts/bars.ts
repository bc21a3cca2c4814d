import { element, type ItemView, list, setText, showText } from '../dom.ts';
import { createFigure } from './figure.ts';

const maxRowHeight = 48;

export interface Bar {
  label: string;
  value: number;
  text: string;
  /** Makes it a button. */
  toggle?(): void;
  /** That of its line, if it has one. */
  colour?: string;
}

export interface Bars {
  node: HTMLElement;
  show(title: string, bars: Bar[], whenEmpty: string): void;
}

/** Bars are elements, not a canvas, so that a key can be read aloud, cut to fit and reached by keyboard. */
export function createBars(canToggle: boolean): Bars {
  const bars = element('div.bars');
  const { caption, note, node } = createFigure('of-bars', bars);
  let low = 0;
  let span = 1;

  function createBar(): ItemView<Bar> {
    const [key, fill, number] = [element('span.key'), element('span'), element('span.number')];
    const parts = [key, element('span.track', {}, fill), number];
    const bar = canToggle ? element('button.bar', { type: 'button' }, ...parts) : element('div.bar', {}, ...parts);
    return {
      node: bar,
      update({ label, value, text, toggle, colour }) {
        bar.onclick = toggle ?? null;
        if (canToggle) bar.ariaPressed = String(colour !== undefined);
        setText(key, label);
        key.title = label;
        setText(number, text);
        fill.style.background = colour ?? '';
        fill.style.marginLeft = `${((Math.min(value, 0) - low) / span) * 100}%`;
        fill.style.width = `${(Math.abs(value) / span) * 100}%`;
      },
    };
  }

  const draw = list(bars, createBar);
  return {
    node,
    show(title, current, whenEmpty) {
      low = Math.min(0, ...current.map(({ value }) => value));
      span = Math.max(0, ...current.map(({ value }) => value)) - low || 1;
      setText(caption, title);
      draw(current);
      bars.style.maxHeight = `${current.length * maxRowHeight}px`;
      showText(note, current.length === 0 ? whenEmpty : null);
    },
  };
}

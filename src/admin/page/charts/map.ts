import type { Column, Row } from '../api.ts';
import { type Coordinates, labelOf } from '../columns.ts';
import { element, onResize, setText, showText, svg } from '../dom.ts';
import { plural, shown, toNumber } from '../format.ts';
import { createFigure } from './figure.ts';

/** The outlines of the land as one SVG path, with x the longitude and y the negated latitude. The build defines it. */
declare const landPath: string;

/** The outlines are too coarse for a closer view. */
const leastSpanDegrees = 14;
const maxNamedPlaces = 12;

interface Place {
  x: number;
  y: number;
  label: string;
  value: number | null;
  text: string;
}

export interface MapChart {
  node: HTMLElement;
  /** Draws a dot for each row, sized by `measure`. */
  show(title: string, rows: Row[], measure: Column | undefined): void;
}

export function createMap(closed: AbortSignal, coordinates: Coordinates, labelColumns: Column[]): MapChart {
  const land = svg('path', { class: 'land', d: landPath });
  const marks = svg('g');
  const picture = svg('svg', { role: 'img' }, land, marks);
  const frame = element('div.map', { hidden: '' }, picture);
  const { caption, note, node } = createFigure('of-map', frame);
  let places: Place[] = [];

  function draw(): void {
    const { clientWidth: width, clientHeight: height } = frame;
    if (places.length === 0 || width === 0) return;
    const { scaleX, scaleY, shiftX, shiftY } = fit(places, width, height);
    land.setAttribute('transform', `translate(${shiftX} ${shiftY}) scale(${scaleX} ${scaleY})`);
    const largest = Math.max(...places.map(({ value }) => Math.abs(value ?? 0))) || 1;
    const isNamed = places.length <= maxNamedPlaces;
    const [least, most] = isNamed ? [3, 7] : [2, 9];
    const taken: { x: number; y: number }[] = [];
    marks.replaceChildren(
      ...places.flatMap(({ x, y, label, value, text }) => {
        const [cx, cy] = [x * scaleX + shiftX, y * scaleY + shiftY];
        const r = Math.max(least, most * Math.sqrt(Math.abs(value ?? 0) / largest));
        const title = [label, text].filter(Boolean).join(': ');
        const dot = svg('circle', { cx, cy, r }, svg('title', {}, title));
        // A name goes above its dot, or below if another is there. With no room it is left to the tooltip.
        const isFree = (at: number): boolean => taken.every((o) => Math.abs(o.x - cx) > 110 || Math.abs(o.y - at) > 13);
        const nameY = isNamed ? [cy - r - 4, cy + r + 12].find(isFree) : undefined;
        if (nameY === undefined) return [dot];
        taken.push({ x: cx, y: nameY });
        return [dot, svg('text', { x: cx, y: nameY }, title)];
      }),
    );
  }

  onResize(frame, closed, draw);
  return {
    node,
    show(title, rows, measure) {
      places = rows.flatMap((row) => {
        const [latitude, x] = [toNumber(row[coordinates.latitude]), toNumber(row[coordinates.longitude])];
        if (latitude === null || x === null || Math.abs(latitude) > 90 || Math.abs(x) > 180) return [];
        const value = measure ? toNumber(row[measure.name]) : null;
        const text = measure ? shown(row[measure.name], measure.type) : '';
        return [{ x, y: -latitude, label: labelOf(row, labelColumns), value, text }];
      });
      const unplaced = rows.length - places.length;
      setText(caption, unplaced > 0 ? `${title}; ${plural(unplaced, 'row')} without a valid place` : title);
      picture.setAttribute('aria-label', `${title}: ${plural(places.length, 'place')}`);
      frame.hidden = places.length === 0;
      showText(note, places.length === 0 ? 'Nothing to draw yet.' : null);
      draw();
    },
  };
}

/** An equirectangular projection that is true to scale in the middle of the places, and shows all of them. */
function fit(
  places: Place[],
  width: number,
  height: number,
): Record<'scaleX' | 'scaleY' | 'shiftX' | 'shiftY', number> {
  const extent = (values: number[]): { middle: number; span: number } => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, span: Math.max(leastSpanDegrees, high - low) };
  };
  const [across, down] = [extent(places.map(({ x }) => x)), extent(places.map(({ y }) => y))];
  const squeeze = Math.max(0.4, Math.cos((down.middle * Math.PI) / 180));
  const [padX, padY] = places.length <= maxNamedPlaces ? [130, 100] : [40, 40];
  const scaleY = Math.min((width - padX) / (across.span * squeeze), (height - padY) / down.span);
  const scaleX = scaleY * squeeze;
  return { scaleX, scaleY, shiftX: width / 2 - across.middle * scaleX, shiftY: height / 2 - down.middle * scaleY };
}

import { svg } from '../dom.ts';

const height = 20;

export interface Sparkline {
  node: SVGElement;
  show(values: (number | null)[]): void;
}

/** The shape of a series from zero to its greatest value, without axes. Missing values are skipped. */
export function createSparkline(): Sparkline {
  const [area, line] = [svg('path', { class: 'area' }), svg('path')];
  const attributes = { viewBox: `0 -1 100 ${height + 2}`, preserveAspectRatio: 'none', 'aria-hidden': 'true' };
  return {
    node: svg('svg', { class: 'sparkline', ...attributes }, area, line),
    show(values) {
      const top = Math.max(...values.map((value) => value ?? 0)) || 1;
      const points = values.flatMap((value, index) =>
        value === null ? [] : [[(100 * index) / Math.max(1, values.length - 1), height * (1 - value / top)]],
      );
      const path = points.length === 0 ? '' : `M${points.join('L')}h0`;
      line.setAttribute('d', path);
      area.setAttribute('d', path && `${path}V${height}H${points[0][0]}Z`);
    },
  };
}

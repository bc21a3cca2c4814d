// Makes the files of the live page from src/admin/page. They hold their libraries, so the page works offline.
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';
import { feature } from 'topojson-client';

const source = 'src/admin/page';
const read = (path) => readFileSync(path, 'utf8');

export async function buildPage(folder) {
  mkdirSync(folder, { recursive: true });
  copyFileSync(`${source}/index.html`, join(folder, 'index.html'));
  const sheets = readdirSync(`${source}/styles`)
    .sort()
    .map((name) => `${source}/styles/${name}`);
  writeFileSync(join(folder, 'style.css'), ['node_modules/uplot/dist/uPlot.min.css', ...sheets].map(read).join(''));

  const licences = ['uplot', 'world-atlas'].map((name) => `/*! ${name}\n${read(`node_modules/${name}/LICENSE`)}*/`);
  const bundle = (name, options, banner) =>
    build({ input: `${source}/${name}.ts`, ...options, output: { file: join(folder, `${name}.js`), banner } });
  await Promise.all([
    bundle('sign-in'),
    bundle('app', { transform: { define: { landPath: JSON.stringify(landPath()) } } }, licences.join('\n')),
  ]);
}

/** Natural Earth's land at 1:110m as one SVG path, with x the longitude and y the negated latitude. */
function landPath() {
  const atlas = JSON.parse(read('node_modules/world-atlas/land-110m.json'));
  const rings = feature(atlas, atlas.objects.land).features.flatMap(({ geometry }) => geometry.coordinates.flat());
  const pointText = ([longitude, latitude]) => `${+longitude.toFixed(1)} ${-latitude.toFixed(1)}`;
  return rings.map((ring) => `M${unwrapped(ring).map(pointText).join(' ')}Z`).join('');
}

/** A ring that crosses the 180th meridian goes on beyond it, in place of jumping across the map. */
function unwrapped(ring) {
  let previous = ring[0][0];
  const points = ring.map(([longitude, latitude]) => {
    previous = longitude + 360 * Math.round((previous - longitude) / 360);
    return [previous, latitude];
  });
  const turns = Math.round(points.reduce((sum, [longitude]) => sum + longitude, 0) / points.length / 360);
  // Antarctica's coast goes right round the globe, so it is closed through the pole.
  if (Math.abs(previous - ring[0][0]) > 180) points.push([previous, -90], [ring[0][0], -90]);
  return points.map(([longitude, latitude]) => [longitude - 360 * turns, latitude]);
}

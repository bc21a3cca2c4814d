import { element, say, setText } from './dom.js';
import { brief, rate, tone, words } from './format.js';
import { layOut } from './graph-layout.js';

const svg = (tag) => document.createElementNS('http://www.w3.org/2000/svg', tag);

/** The pipelines from sources to sinks: left to right, or top to bottom on a phone. */
export function drawGraph(parent, pipelines) {
  const nodes = layOut(pipelines);
  const wires = svg('svg');
  wires.setAttribute('aria-hidden', 'true');
  const grid = element('div.graph', {}, wires);
  for (const node of nodes) {
    node.box = node.pipeline === undefined ? placeBox(node) : pipelineBox(node.pipeline);
    node.box.style.gridArea = `${node.row + 1} / ${node.column + 1}`;
    grid.append(node.box);
  }
  const edges = nodes.flatMap((from) =>
    from.next.map((edge) => ({ ...edge, from, wire: wires.appendChild(svg('path')) })),
  );
  parent.replaceChildren(grid);

  const resizing = new ResizeObserver(() => {
    for (const { from, to, wire } of edges) wire.setAttribute('d', curve(from.box, to.box));
  });
  for (const box of [grid, ...nodes.map((node) => node.box)]) resizing.observe(box);

  let revealed;
  return {
    close: () => resizing.disconnect(),
    update(current, chosen) {
      const named = new Map(current.map((pipeline) => [pipeline.name, pipeline]));
      for (const { pipeline, box } of nodes) {
        if (pipeline !== undefined) updatePipelineBox(box, named.get(pipeline), pipeline === chosen);
      }
      if (revealed !== chosen) reveal(parent, nodes.find(({ pipeline }) => pipeline === chosen).box);
      revealed = chosen;
      for (const { pipeline, sink: id, to, wire } of edges) {
        const { sinks, rate } = named.get(pipeline);
        const sink = sinks.find((candidate) => candidate.id === id);
        wire.setAttribute('class', sink?.error ? 'bad' : rate > 0 ? 'flowing' : '');
        if (!sink) continue;
        to.box.classList.toggle('bad', Boolean(sink.error));
        say(to.box.lastChild, sink.error ? `down · ${brief(sink.backlog)} waiting` : null);
      }
    },
  };
}

/** Scrolls a large graph, and not the page as `scrollIntoView` would. */
function reveal(parent, { offsetLeft, offsetTop, offsetWidth, offsetHeight }) {
  const margin = 16;
  const nearest = (now, start, size, room) => Math.min(start - margin, Math.max(now, start + size + margin - room));
  parent.scrollTo(
    nearest(parent.scrollLeft, offsetLeft, offsetWidth, parent.clientWidth),
    nearest(parent.scrollTop, offsetTop, offsetHeight, parent.clientHeight),
  );
}

function placeBox({ kind, label }) {
  const name = label
    ? [element('small', {}, kind), element('span', { title: label }, label)]
    : [element('span', {}, kind)];
  return element('div.place', {}, ...name, element('em', { hidden: '' }));
}

function pipelineBox(name) {
  return element(
    'a.pipeline',
    { href: `#${encodeURIComponent(name)}` },
    element('strong', { title: name }, name),
    element('span.badge'),
    element('span.figures'),
    element('span.why'),
  );
}

function updatePipelineBox(box, pipeline, chosen) {
  const [, badge, figures, why] = box.children;
  box.setAttribute('aria-current', chosen);
  box.classList.toggle('bad', pipeline.status === 'failed');
  badge.className = `badge ${tone(pipeline.status)}`;
  setText(badge, words(pipeline.status));
  setText(figures, `${rate(pipeline.rate)}/s · lag ${brief(pipeline.lag)}`);
  say(why, pipeline.error ?? pipeline.waiting_for);
}

function curve(from, to) {
  const middle = (box) => box.offsetTop + box.offsetHeight / 2;
  const right = from.offsetLeft + from.offsetWidth;
  if (to.offsetLeft > right) {
    // Offsets are whole pixels, so two boxes in one row may differ by one.
    if (Math.abs(middle(from) - middle(to)) < 2) return `M${right},${middle(from)}H${to.offsetLeft}`;
    const bend = Math.max(right, to.offsetLeft - 44);
    const half = (bend + to.offsetLeft) / 2;
    return `M${right},${middle(from)}H${bend}C${half},${middle(from)} ${half},${middle(to)} ${to.offsetLeft},${middle(to)}`;
  }
  if (to.previousElementSibling === from) return `M${from.offsetLeft + 28},${middle(from)}V${middle(to)}`;
  return `M${from.offsetLeft},${middle(from)}h-4q-6,0 -6,6V${middle(to) - 6}q0,6 6,6H${to.offsetLeft}`;
}

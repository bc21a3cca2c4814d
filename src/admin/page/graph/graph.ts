import type { Pipeline } from '../api.ts';
import { element, list, onResize, setText, showText, svg } from '../dom.ts';
import { brief, rate, tone, words } from '../format.ts';
import { type GraphNode, layOut } from './layout.ts';

const laneWidth = 15;
/** Lanes move closer together beyond this, to leave room for the names. */
const maxGutterWidth = 90;
const margin = 18;
const bend = 8;

export interface Graph {
  find(id: string): GraphNode | undefined;
  update(pipelines: Pipeline[], chosenId: string): void;
  close(): void;
}

interface Box {
  node: HTMLAnchorElement;
  /** Its dot is drawn level with this. */
  title: HTMLElement;
  update?(pipeline: Pipeline): void;
}

export function drawGraph(parent: HTMLElement, pipelines: Pipeline[]): Graph {
  const nodes = layOut(pipelines);
  const lanes = Math.max(...nodes.map(({ lane }) => lane));
  const step = Math.min(laneWidth, maxGutterWidth / lanes);
  const xOf = ({ lane }: GraphNode): number => margin + lane * step;
  const boxes = new Map(nodes.map((node) => [node, node.kind === 'topic' ? topicBox(node) : pipelineBox(node)]));
  const edges = nodes.flatMap((from) => from.outputs.map((to) => ({ from, to, wire: svg('path') })));
  const dots = new Map(
    nodes.map((node) => [node, svg('circle', { cx: xOf(node), r: node.kind === 'topic' ? 3.5 : 5 })]),
  );
  const wires = svg('svg', { 'aria-hidden': 'true' }, ...edges.map(({ wire }) => wire), ...dots.values());
  const graph = element('div.graph', {}, wires, ...[...boxes.values()].map(({ node }) => node));
  graph.style.paddingLeft = `${margin + lanes * step + 10}px`;
  parent.replaceChildren(graph);

  const closing = new AbortController();
  onResize(graph, closing.signal, () => {
    const yOf = (node: GraphNode): number => {
      const { top, height } = (boxes.get(node) as Box).title.getBoundingClientRect();
      return top + height / 2 - graph.getBoundingClientRect().top;
    };
    for (const [node, dot] of dots) dot.setAttribute('cy', String(yOf(node)));
    for (const { from, to, wire } of edges) wire.setAttribute('d', route(xOf(from), yOf(from), xOf(to), yOf(to)));
  });

  return {
    find: (id) => nodes.find((node) => node.id === id),
    close: () => closing.abort(),
    update(current, chosenId) {
      const pipelineOf = (node: GraphNode): Pipeline | undefined =>
        node.kind === 'pipeline' ? current.find(({ name }) => name === node.name) : undefined;
      for (const [node, box] of boxes) {
        const pipeline = pipelineOf(node);
        box.node.ariaCurrent = String(node.id === chosenId);
        if (pipeline) box.update?.(pipeline);
        dots.get(node)?.setAttribute('class', pipeline ? tone(pipeline.status) : 'topic');
      }
      for (const { from, to, wire } of edges) {
        const isDown = pipelineOf(from)?.sinks.some(({ topic, error }) => error && topic === to.name);
        const flows = ((pipelineOf(to) ?? pipelineOf(from))?.rate ?? 0) > 0;
        wire.setAttribute('class', isDown ? 'bad' : flows ? 'flowing' : '');
      }
    },
  };
}

/** Down the lane of the edge's start, then across. An edge that closes a cycle goes up outside the first lane. */
function route(fromX: number, fromY: number, toX: number, toY: number): string {
  if (toY <= fromY) return `M${fromX},${fromY}H${margin / 3}V${toY}H${toX}`;
  const across = Math.sign(toX - fromX) * Math.min(bend, Math.abs(toX - fromX));
  return `M${fromX},${fromY}V${toY - bend}q0,${bend} ${across},${bend}H${toX}`;
}

function topicBox({ id, name }: GraphNode): Box {
  const title = element('span', { title: name }, name);
  return { node: element('a.topic', { href: `#${id}` }, element('small', {}, 'topic'), title), title };
}

function pipelineBox({ id, name }: GraphNode): Box {
  const title = element('strong', { title: name }, name);
  const [badge, figures, why, ends] = [
    element('span.badge'),
    element('span.figures'),
    element('span.why'),
    element('span.ends'),
  ];
  const showEnds = list<End>(ends, () => {
    const node = element('span');
    return {
      node,
      update({ text, detail, isDown }) {
        setText(node, text);
        node.title = detail;
        node.className = isDown ? 'bad' : '';
      },
    };
  });
  return {
    node: element('a.pipeline', { href: `#${id}` }, title, figures, badge, ends, why),
    title,
    update(pipeline) {
      badge.className = `badge ${tone(pipeline.status)}`;
      setText(badge, words(pipeline.status));
      // The dot's colour already says that it runs.
      badge.hidden = pipeline.status === 'running';
      figures.hidden = !badge.hidden;
      setText(figures, `${rate(pipeline.rate)}/s${pipeline.lag > 0 ? ` · lag ${brief(pipeline.lag)}` : ''}`);
      showEnds(endsOf(pipeline));
      showText(why, pipeline.error);
    },
  };
}

/** Leaves the folders out of a long path. */
const shortPath = (label: string): string => label.replace(/^file /, '').replace(/^(?=.{25}).*\/(?=.)/, '');

interface End {
  text: string;
  detail: string;
  isDown?: boolean;
}

/** A pipeline's source and sinks, apart from those that are nodes themselves and have nothing to report. */
function endsOf(pipeline: Pipeline): End[] {
  const { source, sinks } = pipeline;
  const isDrawn = source.topic !== null || source.kind === 'pipeline';
  return [
    ...(isDrawn
      ? []
      : [
          {
            text: `from ${source.kind === 'file' ? shortPath(source.label) : source.kind}`,
            detail: source.label,
          },
        ]),
    ...sinks
      .filter(({ topic, error }) => topic === null || error)
      .map(({ id, kind, error, backlog }) => ({
        text: error
          ? `${kind} down · ${brief(backlog)} waiting`
          : `${id.startsWith('rejects:') ? 'rejects ' : ''}→ ${kind}`,
        detail: id,
        isDown: error !== null,
      })),
  ];
}

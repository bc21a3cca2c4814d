import { pipelineId, topicId } from '../address.ts';
import type { Pipeline } from '../api.ts';

export interface GraphNode {
  id: string;
  kind: 'pipeline' | 'topic';
  name: string;
  /** The column in which its dot and its outgoing edges are drawn. */
  lane: number;
  inputs: GraphNode[];
  outputs: GraphNode[];
}

/**
 * Pipelines and topics, one to a row and each below its inputs, with edges in lanes beside them as in a commit graph.
 * The width grows only with the number of edges that overlap, so a topology of any depth fits a narrow column.
 */
export function layOut(pipelines: Pipeline[]): GraphNode[] {
  const rows = inReadingOrder(connect(pipelines));
  // By lane: the node whose edges still run down it.
  const lanes: (GraphNode | undefined)[] = [];
  rows.forEach((node, row) => {
    const hasEdgeBelow = (from: GraphNode | undefined): boolean =>
      from?.outputs.some((to) => rows.indexOf(to) > row) ?? false;
    const ending = node.inputs.filter((input) => lanes[input.lane] === input && !hasEdgeBelow(input));
    // The last of several leaves stays in line with its siblings.
    const continued = ending.filter((input) => input.outputs.length === 1 || node.outputs.length > 0);
    const free = [...lanes, undefined].indexOf(undefined);
    node.lane = continued.length > 0 ? Math.min(...continued.map(({ lane }) => lane)) : free;
    for (const { lane } of ending) lanes[lane] = undefined;
    lanes[node.lane] = hasEdgeBelow(node) ? node : undefined;
  });
  return rows;
}

function connect(pipelines: Pipeline[]): GraphNode[] {
  const nodes = new Map<string, GraphNode>();
  const nodeOf = (kind: GraphNode['kind'], name: string): GraphNode => {
    const id = kind === 'topic' ? topicId(name) : pipelineId(name);
    const node = nodes.get(id) ?? { id, kind, name, lane: 0, inputs: [], outputs: [] };
    nodes.set(id, node);
    return node;
  };
  const link = (from: GraphNode, to: GraphNode): void => {
    if (from.outputs.includes(to)) return;
    from.outputs.push(to);
    to.inputs.push(from);
  };
  for (const pipeline of pipelines) {
    const topics = pipeline.source.topics.map((topic) => nodeOf('topic', topic));
    const self = nodeOf('pipeline', pipeline.name);
    for (const topic of topics) link(topic, self);
    for (const writer of pipeline.upstream.map((name) => nodeOf('pipeline', name))) {
      if (!topics.some(({ inputs }) => inputs.includes(writer))) link(writer, self);
    }
    for (const { topic } of pipeline.sinks) if (topic !== null) link(self, nodeOf('topic', topic));
  }
  return [...nodes.values()];
}

/** Depth first, and the smallest branch first, so that edges are short and few lanes are open at once. */
function inReadingOrder(nodes: GraphNode[]): GraphNode[] {
  const sizes = new Map(nodes.map((node) => [node, reachableFrom(node).size]));
  const placed = new Set<GraphNode>();
  const isReady = (node: GraphNode): boolean => !placed.has(node) && node.inputs.every((input) => placed.has(input));
  const place = (node: GraphNode): void => {
    placed.add(node);
    const smallestFirst = node.outputs.toSorted((a, b) => Number(sizes.get(a)) - Number(sizes.get(b)));
    for (const output of smallestFirst) if (isReady(output)) place(output);
  };
  for (const node of nodes) if (isReady(node)) place(node);
  // What is left lies on a cycle, or after one.
  for (const node of nodes) if (!placed.has(node)) place(node);
  return [...placed];
}

function reachableFrom(node: GraphNode): Set<GraphNode> {
  const reached = new Set([node]);
  for (const each of reached) for (const output of each.outputs) reached.add(output);
  return reached;
}

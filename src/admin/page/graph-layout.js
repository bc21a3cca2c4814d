/** Sources, pipelines, topics and sinks as nodes, in reading order, each with a column, a row and what it feeds. */
export function layOut(pipelines) {
  const nodes = new Map();
  const node = (id, about) => {
    if (!nodes.has(id)) nodes.set(id, { ...about, column: 0, next: [], fed: false });
    return nodes.get(id);
  };
  const place = (id, kind, label, topic) =>
    topic
      ? node(`topic ${topic}`, { kind: 'topic', label: topic })
      : node(id, { kind, label: withoutKind(label, kind) });
  const link = (from, to, pipeline, sink) => {
    from.next.push({ to, pipeline, sink });
    to.fed = true;
  };

  for (const { name, source, sinks, upstream } of pipelines) {
    const from = place(`source ${name}`, source.kind, source.label, source.topic);
    const self = node(`pipeline ${name}`, { pipeline: name });
    // One that follows another's files has no topic to join them.
    for (const writer of source.topic ? [] : upstream) link(nodes.get(`pipeline ${writer}`), from, writer);
    link(from, self, name);
    for (const { id, kind, topic } of sinks) link(self, place(`sink ${name} ${id}`, kind, id, topic), name, id);
  }

  const ordered = [];
  let row = 0;
  const visit = (current, column, path) => {
    if (path.includes(current) || (current.row !== undefined && column <= current.column)) return;
    current.column = column;
    const isNew = current.row === undefined;
    if (isNew) {
      current.row = row;
      ordered.push(current);
    }
    for (const { to } of current.next) visit(to, column + 1, [...path, current]);
    if (isNew && row === current.row) row++;
  };
  for (const root of nodes.values()) if (!root.fed) visit(root, 0, []);
  // What is left lies on a cycle.
  for (const rest of nodes.values()) if (rest.row === undefined) visit(rest, 0, []);
  return ordered;
}

function withoutKind(label, kind) {
  return label.startsWith(kind) ? label.slice(kind.length + 1) : label;
}

import type { Input, Pipeline } from '../plan/plan.ts';

/** A copy of a pipeline and of those that it reads directly, with `change` applied to each that has a source. */
export function withSources(
  pipeline: Pipeline,
  change: (reader: Pipeline) => Pipeline,
  copies = new Map<Pipeline, Pipeline>(),
): Pipeline {
  const edgeOf = ({ edge }: Input): Input['edge'] => edge && { ...edge, from: withSources(edge.from, change, copies) };
  const { right } = pipeline;
  const copy = copies.get(pipeline) ?? {
    ...(pipeline.edge ? pipeline : change(pipeline)),
    edge: edgeOf(pipeline),
    right: right && { ...right, edge: edgeOf(right) },
  };
  copies.set(pipeline, copy);
  return copy;
}

/** The pipeline with a source that takes each record as JSON, in the same envelope. */
export function readingJson(pipeline: Pipeline): Pipeline {
  const decoding = { schema: undefined, message: undefined, columns: undefined, delimiter: undefined };
  return { ...pipeline, source: { ...pipeline.source, ...decoding, format: 'json' } };
}

/** Nobody writes Avro or Protobuf by hand, so a file or a case gives their records as JSON. */
export function needsSchema({ source }: Pipeline): boolean {
  return source.format === 'avro' || source.format === 'protobuf';
}

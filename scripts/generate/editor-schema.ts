import { formsOf, type Shape, shapeOf } from '../../src/plan/checking/expectation.ts';
import { sinkOptions, stepOptions, topologyOptions } from '../../src/topology/schema.ts';

const variable: Shape = { $ref: '#/definitions/variable' };

/** The JSON Schema of the file as it is written, before variables are replaced. */
export function editorSchema(): Shape {
  const shared = Object.entries({ sink: sinkOptions, step: stepOptions }).map(([name, schema]) => {
    const { $schema, ...shape } = shapeOf(schema);
    return { name, shape, text: JSON.stringify(shape) };
  });

  function referenced(shape: unknown): unknown {
    if (typeof shape !== 'object') return shape;
    const text = JSON.stringify(shape);
    const name = shared.find((each) => each.text === text)?.name;
    return name ? { $ref: `#/definitions/${name}` } : asWritten(shape as Shape);
  }

  function asWritten(original: Shape): Shape {
    const shape: Record<string, unknown> = { ...original };
    for (const part of ['items', 'additionalProperties'] as const) shape[part] = referenced(original[part]);
    for (const part of ['anyOf', 'oneOf'] as const) shape[part] = original[part]?.map(referenced);
    if (original.properties) {
      const options = Object.entries(original.properties).map(([name, option]) => {
        const written = referenced(option) as Shape;
        return [name, original.required?.includes(name) ? written : or(written, { type: 'null' })];
      });
      shape.properties = Object.fromEntries(options);
    }
    const narrow = original.enum ?? original.const ?? original.pattern ?? original.format;
    // YAML reads 2024 as a number, and weir takes it as text where it wants text.
    if (original.type === 'string' && narrow === undefined) return { ...shape, type: ['string', 'number', 'boolean'] };
    const scalar = formsOf({ type: original.type }).some(({ type }) =>
      /^(string|number|integer|boolean)$/.test(`${type}`),
    );
    return scalar ? or(shape, variable) : shape;
  }

  return {
    title: 'weir topology',
    ...asWritten(shapeOf(topologyOptions)),
    definitions: {
      variable: { type: 'string', pattern: '\\$\\{[A-Za-z_]' },
      ...Object.fromEntries(shared.map(({ name, shape }) => [name, asWritten(shape)])),
    },
  };
}

function or({ description, default: byDefault, ...shape }: Shape, other: Shape): Shape {
  return { description, default: byDefault, anyOf: [...(shape.anyOf ?? [shape]), other] };
}

import { editorSchema } from './editor-schema.ts';
import { reference } from './reference.ts';

/** By path from the project's root. */
export function generatedFiles(): Record<string, string> {
  return {
    'topology.schema.json': `${JSON.stringify(editorSchema(), null, 2)}\n`,
    'docs/reference/options.md': reference(),
  };
}

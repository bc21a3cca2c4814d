import { allowedWords, expected, formsOf, type Shape } from '../../src/plan/checking/expectation.ts';

export function table(header: string[], rows: string[][]): string {
  const line = (cells: string[]): string =>
    `| ${cells.map((cell) => cell.replace(/\s+/g, ' ').replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(header), `|${'---|'.repeat(header.length)}`, ...rows.map(line)].join('\n');
}

export function code(text: string): string {
  return text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``;
}

/** One row for each option, nested ones by their dotted path. Those in `links` are told elsewhere. */
export function optionsTable(shape: Shape, links: Record<string, string> = {}): string {
  const rowsOf = (outer: unknown, prefix: string): string[][] =>
    formsOf(outer).flatMap((form) =>
      Object.entries(form.properties ?? {}).flatMap(([name, value]) => {
        const option = value as Shape;
        const path = prefix + name;
        const byDefault =
          option.default === undefined
            ? ''
            : code(typeof option.default === 'string' ? option.default : JSON.stringify(option.default));
        const row = [
          code(path),
          links[path] ?? takes(option),
          form.required?.includes(name) ? 'required' : byDefault,
          option.description ?? '',
        ];
        return [row, ...(links[path] ? [] : rowsOf(option, `${path}.`))];
      }),
    );
  return table(['Option', 'Takes', 'Default', 'Meaning'], rowsOf(shape, ''));
}

function takes(option: Shape): string {
  if (option.title) return option.title;
  const forms = formsOf(option);
  const text = forms.some((form) => form.type === 'string' && allowedWords([form]).length === 0);
  const words = forms.flatMap((form) => {
    if (allowedWords([form]).length > 0) return allowedWords([form]).map(code);
    if (form.type === 'boolean') return ['`true`', '`false`'];
    if (form.type === 'string' || (text && form.type === 'number')) return 'text';
    if (form.type === 'null') return forms.length === 1 ? 'nothing' : [];
    return form.type === 'object' ? 'mapping' : expected([form]).replace(/^an? /, '');
  });
  return [...new Set(words)].join(', ');
}

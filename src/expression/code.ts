/**
 * The body of one generated function. Only text written in this folder goes into it: whatever comes from a user,
 * be it a name or a literal, is handed over as a constant and appears as `k0`, `k1` and so on.
 */
export class Code {
  private readonly lines: string[] = [];
  private readonly constants = new Map<unknown, string>();
  private names = 0;
  /** The code that reads each column in scope. */
  columns = new Map<string, string>();

  constructor(readonly now: () => number) {}

  line(statement: string): void {
    this.lines.push(statement);
  }

  freshName(): string {
    return `v${this.names++}`;
  }

  /** Declares a variable, and gives its name. */
  local(initial: string): string {
    const name = this.freshName();
    this.line(`let ${name} = ${initial};`);
    return name;
  }

  constant(value: unknown): string {
    if (value === null || typeof value === 'boolean') return String(value);
    const name = this.constants.get(value) ?? `k${this.constants.size}`;
    this.constants.set(value, name);
    return name;
  }

  column(name: string): string {
    const found = this.columns.get(name);
    if (found === undefined) throw new Error(`an expression was checked against other columns: ${name} is not here`);
    return found;
  }

  build<Built>(parameters: string): Built {
    const constants = [...this.constants.values()].map((name, index) => `const ${name} = constants[${index}];`);
    const source = ["'use strict';", ...constants, `return (${parameters}) => {`, ...this.lines, '};'].join('\n');
    return new Function('constants', source)([...this.constants.keys()]);
  }
}

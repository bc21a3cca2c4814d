import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dashboardFiles } from '../../grafana/generate/dashboards.mjs';
import { startChild } from '../support/child.ts';
import { folderWith, projectRoot } from '../support/weir.ts';
import { grafanaFile } from './prometheus.ts';

test('the dashboards are as generated; else run `npm run dashboards`', () => {
  for (const [name, text] of Object.entries(dashboardFiles())) expect(grafanaFile(`dashboards/${name}`)).toBe(text);
});

const modules = { stat: 'Stat', table: 'Table', bargauge: 'BarGauge', timeseries: 'TimeSeries' };

/** A program that compiles only if `dashboard` and the options of its panels have Grafana's own types. */
function programOf(dashboard): string {
  const imports = Object.entries(modules).map(
    ([type, name]) =>
      `import type * as ${type} from '@grafana/schema/dist/esm/raw/composable/${type}/panelcfg/x/${name}PanelCfg_types.gen';`,
  );
  const checks = dashboard.panels
    .filter(({ type }) => type !== 'row')
    .flatMap(({ type, options, fieldConfig }) => [
      ...(options ? [[options, `${type}.Options`]] : []),
      ...(fieldConfig?.defaults.custom ? [[fieldConfig.defaults.custom, `${type}.FieldConfig`]] : []),
    ])
    // Grafana fills in the options that a panel leaves out.
    .map(([value, type]) => `(${JSON.stringify(value)}) satisfies Partial<Json<${type}>>;`);
  return [
    "import type { Dashboard } from '@grafana/schema';",
    ...imports,
    // JSON holds the values of enums, and not their members.
    'type Json<T> = unknown extends T ? T : T extends string ? `${T}` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;',
    `(${JSON.stringify(dashboard, null, 1)}) satisfies Json<Dashboard>;`,
    ...checks,
  ].join('\n');
}

test("the dashboards have Grafana's own types, and wrong ones do not", async () => {
  const texts: Record<string, string> = dashboardFiles();
  const operations = texts['operations.json'];
  const wrong = {
    'wrong-key.json': operations.replace('"gridPos"', '"position"'),
    'wrong-option.json': operations.replace('"showLegend"', '"showsLegend"'),
    'wrong-value.json': operations.replace('"never"', '"rarely"'),
  };
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'preserve', types: [] };
  const programs = Object.entries({ ...texts, ...wrong }).map(([name, text]) => [
    `${name}.ts`,
    programOf(JSON.parse(text)),
  ]);
  const cwd = folderWith({ ...Object.fromEntries(programs), 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  symlinkSync(join(projectRoot, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  const { stdout } = await startChild(process.execPath, ['node_modules/typescript/bin/tsc'], { cwd }).ended;
  const refused = new Set([...stdout.matchAll(/^(\S+)\.ts\(\d+,\d+\): error/gm)].map(([, name]) => name));
  expect([...refused], stdout).toEqual(Object.keys(wrong));
});

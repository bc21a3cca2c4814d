import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { startChild } from '../support/child.ts';
import { freePort } from '../support/ports.ts';
import { folderWith, projectRoot } from '../support/weir.ts';

export const grafanaFile = (path: string) => readFileSync(join(projectRoot, 'grafana', path), 'utf8');

const variables = {
  pipeline: 'sales',
  column: 'total',
  key: '.*',
  __rate_interval: '1m',
  __range: '30m',
  __interval: '1s',
};

/** As Grafana would send it. Subqueries step as often as this Prometheus scrapes. */
const filled = (text: string) =>
  text.replace(/\$(\w+)/g, (_, name: keyof typeof variables) => variables[name]).replace(/:\d+s]/g, ':1s]');

const dashboardIn = (file: string) => JSON.parse(grafanaFile(`dashboards/${file}`));

/** A real Prometheus with the shipped settings, until the test ends. */
export async function scrapedBy(urls: string[]) {
  const address = `127.0.0.1:${await freePort()}`;
  const cwd = folderWith({
    'alerts.yaml': grafanaFile('prometheus/alerts.yaml'),
    'prometheus.yaml': grafanaFile('prometheus/prometheus.yaml')
      .replace('127.0.0.1:8080', urls.map((url) => new URL(url).host).join(', '))
      .replace('scrape_interval: 5s', 'scrape_interval: 1s'),
  });
  // Debian's build would keep its series in /var/lib, where one run finds those of the last.
  const options = ['--config.file=prometheus.yaml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
  const server = startChild('prometheus', options, {
    cwd,
  });
  onTestFinished(async () => void (await server.stop('SIGKILL')));
  const ask = (path: string, query: Record<string, string>) =>
    fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(query)}`)
      .then(async (reply) => JSON.parse(await reply.text()).data)
      .catch(() => undefined);
  const seriesOf = async (
    query: string,
    time = '',
  ): Promise<{ metric: Record<string, string>; value: [number, string] }[]> =>
    (await ask('query', { query: filled(query), time }))?.result ?? [];
  const hasData = async (query: string) =>
    (await seriesOf(query)).some(({ value }) => Number.isFinite(Number(value[1])));

  return {
    hasData,
    /** What the first panel of that title shows, now or at `time`, in seconds since 1970. */
    panel: (file: string, title: string, time?: string) =>
      seriesOf(
        dashboardIn(file).panels.find((panel: { title: string }) => panel.title === title).targets[0].expr,
        time,
      ),
    /** Expects series for the variables of `files`, and the panels and alerts that apply. Returns how many queries of each. */
    async check(files: string[], applies: (query: string) => boolean) {
      const dashboards = files.map(dashboardIn);
      const panelQueries = dashboards
        .flatMap(({ panels }) => panels.flatMap(({ targets = [] }) => targets))
        .map(({ expr }) => expr)
        .filter(applies);
      // An alert's expression gives nothing while all is well, so its thresholds are opened.
      const alertQueries = parse(grafanaFile('prometheus/alerts.yaml'))
        .groups[0].rules.map(({ expr }) => expr.replace(/(==|>|<) [\d.]+/g, '>= -Inf'))
        .filter(applies);
      expect(Math.min(panelQueries.length, alertQueries.length)).toBeGreaterThan(0);
      for (const query of [...panelQueries, ...alertQueries]) {
        const ofItsPipeline = query.includes('weir_join_') ? query.replaceAll('$pipeline', '.*') : query;
        expect(await hasData(ofItsPipeline), query).toBe(true);
      }
      for (const { type, name, query } of dashboards.flatMap(({ templating }) => templating.list)) {
        if (type !== 'query') continue;
        const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(filled(query)) ?? [];
        expect(await ask(`label/${label}/values`, { 'match[]': series })).toContain(
          { ...variables, key: 'a/1' }[name as 'key'],
        );
      }
      return [panelQueries.length, alertQueries.length];
    },
  };
}

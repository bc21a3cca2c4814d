import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as TimeSeriesBuilder } from '@grafana/grafana-foundation-sdk/timeseries';

export const datasource = { type: 'prometheus', uid: '${datasource}' };

export function weirDashboard(title, uid) {
  return new dashboard.DashboardBuilder(title)
    .uid(uid)
    .tags(['weir'])
    .refresh('10s')
    .time({ from: 'now-30m', to: 'now' })
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .link(new dashboard.DashboardLinkBuilder('weir').type(dashboard.DashboardLinkType.Dashboards).tags(['weir']))
    .withVariable(new dashboard.DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'));
}

/** A variable that offers the values of `label` among `series`. */
export function labelVariable(label, series) {
  return new dashboard.QueryVariableBuilder(label)
    .label(label[0].toUpperCase() + label.slice(1))
    .datasource(datasource)
    .query(`label_values(${series}, ${label})`)
    .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
    .sort(dashboard.VariableSort.AlphabeticalAsc);
}

export const many = (variable) => variable.multi(true).includeAll(true).current({ text: 'All', value: '$__all' });

export const query = (expr, legend) => new DataqueryBuilder().refId('A').expr(expr).legendFormat(legend);

export const lastValue = () => new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']);

/** Pairs of the least value and its colour; the first value is null. */
export const colours = (...steps) =>
  new dashboard.ThresholdsConfigBuilder()
    .mode(dashboard.ThresholdsMode.Absolute)
    .steps(steps.map(([value, color]) => ({ value, color })));

export function stat(title, unit, expr) {
  return new StatBuilder()
    .title(title)
    .datasource(datasource)
    .unit(unit)
    .span(4)
    .height(4)
    .reduceOptions(lastValue())
    .thresholds(colours([null, 'text']))
    .withTarget(query(expr, title).instant());
}

export function lines(title, unit, expr, legend) {
  return new TimeSeriesBuilder()
    .title(title)
    .datasource(datasource)
    .unit(unit)
    .span(8)
    .height(8)
    .fillOpacity(8)
    .showPoints(common.VisibilityMode.Never)
    .legend(
      new common.VizLegendOptionsBuilder()
        .showLegend(true)
        .displayMode(common.LegendDisplayMode.List)
        .placement(common.LegendPlacement.Bottom),
    )
    .withTarget(query(expr, legend).range());
}

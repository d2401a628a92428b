"""The report's charts, as Plotly figures in plain data."""

from heatloop.results.report.charts.checks import check_charts
from heatloop.results.report.charts.figure import Chart
from heatloop.results.report.charts.plant import plant_charts
from heatloop.results.report.charts.plc import io_charts
from heatloop.results.report.charts.timing import timing_charts
from heatloop.results.report.recorded import RecordedRun


def charts(run: RecordedRun) -> list[Chart]:
    """Return all charts of a run, in the order of the report."""
    if not len(run.means):
        return []
    return [*check_charts(run), *timing_charts(run), *io_charts(run), *plant_charts(run)]

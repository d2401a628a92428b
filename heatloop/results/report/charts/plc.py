"""The charts of a PLC's analogue I/O: speeds, positions, setpoints and its own numeric tags."""

from collections.abc import Iterator

from heatloop.components.protocol.results import Trend
from heatloop.core import palette
from heatloop.core.signals import Signal
from heatloop.results.report.charts.figure import IN_FULL, Chart, curve
from heatloop.results.report.groups import in_groups
from heatloop.results.report.plc_io import positions
from heatloop.results.report.recorded import RecordedRun

_SECTION = "Analogue I/O"
_TAG_DIGITS = 6


def io_charts(run: RecordedRun) -> Iterator[Chart]:
    """Yield the charts of what a PLC sets in PLC mode, and in either mode those of its tags."""
    if run.plant.under_plc:
        idle = set(run.means.columns[~(run.means > 0).any()])
        for trend in positions(run.plant, idle):
            yield _chart(run, trend._replace(unit="%"), 100, {"yaxis": {"range": [-4, 104]}})
        for name, device in run.plant.devices.items():
            for subject, unit, lines in device.trends(name):
                if any(line.is_dashed for line in lines):  # it has a setpoint
                    title = ": ".join(filter(None, [device.label or name, subject]))
                    yield _chart(run, Trend(title, unit, lines), 1, {})
    yield from _tags(run)


def _chart(run: RecordedRun, trend: Trend, scale: float, layout: dict[str, object]) -> Chart:
    title, unit, lines = trend
    setpoint = {"dash": "dash", "shape": "hv"}
    traces = [
        curve(scale * run.means[x.signal], x.label, x.colour, line=setpoint if x.is_dashed else {})
        for x in lines
    ]
    return Chart(_SECTION, title, unit, traces, 190, layout)


def _tags(run: RecordedRun) -> Iterator[Chart]:
    numeric = [name for name in run.label.tags if name not in run.bits]
    groups = in_groups([Signal(name, 0, 0, "", own_unit=run.unit_of(name)) for name in numeric])
    left_out = len(numeric) - sum(len(names) for *_, names in groups)
    for number, (_, unit, names) in enumerate(groups, start=1):
        traces = [
            curve(run.means[name], name, colour, digits=_TAG_DIGITS, line={"shape": "hv"})
            for name, colour in zip(names, palette.SERIES, strict=False)
        ]
        has_note = left_out > 0 and number == len(groups)
        note = f"{left_out} more tags are in timeseries.csv." * has_note
        title = "Tags" if names[1:] else f"Tag {names[0]}"
        yield Chart("Tags", title, unit, traces, 160, IN_FULL, note)

"""Filling in the report's template."""

from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from heatloop.record import folder, wording
from heatloop.record.report import palette
from heatloop.record.report.charts import charts
from heatloop.record.report.diagram import draw_plant
from heatloop.record.report.recorded import read_recorded
from heatloop.record.summary import Summary

_TEMPLATES = Environment(
    loader=PackageLoader("heatloop.record.report", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Tile(NamedTuple):
    label: str
    value: str
    detail: str


def write_report(path: Path) -> None:
    run = read_recorded(path)
    drawn = charts(run)
    page = _TEMPLATES.get_template("report.html").render(
        run=run,
        summary=run.summary,
        tiles=_tiles(run.summary),
        diagram=draw_plant(run.plant, run.means),
        charts=drawn,
        figures=[asdict(chart) for chart in drawn],
        palette=palette,
        wording=wording,
        plotly=get_plotlyjs(),
        version=version("heatloop"),
    )
    folder.write_whole(path / folder.REPORT, page)


def _tiles(summary: Summary) -> list[Tile]:
    cells = {line.label: line.cells for line in wording.lines(summary)}

    def tile(label: str, detail: str = "") -> list[Tile]:
        if label not in cells:
            return []
        value, *rules = cells[label]
        return [Tile(label, value, detail or "".join(f"rules: {cell}" for cell in rules))]

    fallbacks = f"{summary['fallback_steps']} fallbacks in {summary['steps']:,} steps"
    return [
        *tile("Cost"),
        *tile("Saving against rules", "net of stored heat"),
        *tile("CO2"),
        *tile("Supply in band"),
        *tile("Deadlines missed", fallbacks),
    ]

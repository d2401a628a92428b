"""The rendering of a run's HTML report from its templates, for the file and the live view."""

from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from heatloop.core import palette
from heatloop.core.io.files import write_whole
from heatloop.results import wording
from heatloop.results.report.charts import charts
from heatloop.results.report.diagram import draw_plant
from heatloop.results.report.recorded import RecordedRun, RunReader
from heatloop.results.report.replay import replay
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import RunSide
from heatloop.results.summary import Summary
from heatloop.results.verdict import verdict

TEMPLATES = Environment(
    loader=PackageLoader("heatloop.results.report", "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


class Tile(NamedTuple):
    """A headline KPI at the top of a report, with a line of detail such as a comparison."""

    label: str
    value: str
    detail: str


def write_report(path: Path) -> None:
    """Render the run folder at `path` as a self-contained HTML report in that folder."""
    run = RunReader(path).read()
    write_whole(path / folder.REPORT, page(run, content(run)))


def page(run: RecordedRun, filling: str, follows: bool = False) -> str:
    """Render the whole page around `filling`, which is a result of `content`.

    If `follows` is set, the page polls its server for newer content.
    """
    return TEMPLATES.get_template("report.html").render(
        run=run,
        content=Markup(filling),
        follows=follows,
        palette=palette,
        wording=wording,
        plotly=get_plotlyjs(),
    )


def content(run: RecordedRun, silent: bool = False) -> str:
    """Render the part of the page that changes as a run proceeds.

    `silent` says that the run should have written more data by now.
    """
    summary, drawn = run.summary, charts(run)
    return TEMPLATES.get_template("content.html").render(
        run=run,
        summary=summary,
        simulated=run.label.side is not RunSide.CONTROLLER,
        silent=silent,
        tiles=_tiles(summary),
        verdict=verdict(summary),
        diagram=None if run.plant.is_foreign else draw_plant(run.plant),
        charts=drawn,
        data={
            "period": [(summary[key] or "").removesuffix("Z") for key in ("start", "end")],
            "figures": [vars(chart) for chart in drawn],
            "replay": replay(run),
        },
        wording=wording,
        version=version("heatloop"),
    )


def _tiles(summary: Summary) -> list[Tile]:
    cells = {line.label: line.cells for line in wording.lines(summary)}

    def tile(label: str, detail: str = "") -> list[Tile]:
        if label not in cells:
            return []
        value, *others = cells[label]
        peers = zip(wording.columns(summary)[1:], others, strict=True)
        return [Tile(label, value, detail or next((f"{n}: {c}" for n, c in peers if c), ""))]

    saved = summary.get("saving_share")
    fallbacks = f"{summary['fallback_steps']} fallbacks in {summary['steps']:,} steps"
    return [
        *tile("Cost, net of stored heat"),
        *tile("Saving against rules", f"{wording.percent(saved)} of their bill" if saved else " "),
        *tile("Distance from hindsight"),
        *tile("CO2"),
        *tile("Supply in band"),
        *tile("Deadlines missed", fallbacks),
    ]

"""The tables, plots and sections that make up the HTML report of a study or a sizing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from plotly.offline import get_plotlyjs

from heatloop.core import palette
from heatloop.core.io.files import write_whole
from heatloop.results.report.page import TEMPLATES, Tile


class Sheet(NamedTuple):
    """A table of formatted cells, for both the report and the terminal."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Plot(NamedTuple):
    """A chart, with its traces and axis settings in Plotly's format."""

    title: str
    unit: str
    traces: list[dict[str, Any]]
    xaxis: dict[str, Any]
    yaxis: dict[str, Any]


class Section(NamedTuple):
    """A part of the report: a title, a hint on how to read it, and its plots and tables."""

    title: str
    hint: str
    plots: Sequence[Plot] = ()
    sheets: Sequence[Sheet] = ()


def write_sheets(
    path: Path,
    title: str,
    heading: str,
    notes: Sequence[str],
    sections: Sequence[Section],
    tiles: Sequence[Tile] = (),
) -> None:
    """Render the sections as a self-contained HTML page at `path`."""
    page = TEMPLATES.get_template("study.html").render(
        title=title,
        heading=heading,
        notes=notes,
        tiles=tiles,
        sections=sections,
        plots=[plot._asdict() for section in sections for plot in section.plots],
        palette=palette,
        plotly=get_plotlyjs(),
    )
    write_whole(path, page)

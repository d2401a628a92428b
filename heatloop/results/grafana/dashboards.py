"""The assembly of Grafana dashboards as JSON: panel layout, run selector and time range.

`boards` defines which panels each dashboard has.
"""

from collections.abc import Iterable, Iterator

from heatloop.core.timebase import iso
from heatloop.results.grafana import boards
from heatloop.results.grafana.panels import Json, Panel, as_text, panel_json
from heatloop.results.grafana.scope import DATA_SOURCE, Scope
from heatloop.results.influx.points import RUNS
from heatloop.results.run_folder.label import RunSide

_COLUMNS = 24
_MAX_RUNS = 100


def dashboards(scope: Scope) -> Iterator[Json]:
    """Yield the plant's dashboards.

    Where twin and controller are recorded as two runs, each dashboard offers the side that has the
    better data for it.
    """
    plant, blind = scope.plant, RunSide.CONTROLLER if scope.period else RunSide.TWIN
    if plant.is_foreign:
        yield _dashboard(
            scope, "overview", "signals", boards.own_signals(plant), RunSide.CONTROLLER
        )
        return
    yield _dashboard(scope, "overview", "plant", boards.overview(plant), blind)
    yield _dashboard(scope, "energy", "energy and money", boards.energy(plant), blind)
    yield _dashboard(scope, "health", "controller health", boards.health(plant), RunSide.TWIN)


def _dashboard(
    scope: Scope, key: str, title: str, panels: Iterable[Panel], without: RunSide
) -> Json:
    """Build one dashboard, whose run selector leaves out the runs of the side `without`."""
    plant, of_run = scope.plant, f"{scope.condition} AND \"run\" = '${{run:raw}}'"
    first, last = map(iso, scope.period) if scope.period else ("now-24h", "now+24h")
    runs = f"WHERE {scope.condition} AND \"side\" != '{without}' ORDER BY time DESC"
    whole_run = f"/d/{scope.uid(key)}?var-run=${{run}}&from=${{from_ms}}&to=${{to_ms}}"
    return {
        "uid": scope.uid(key),
        "title": f"{as_text(plant.label or plant.name)}: {title}",
        "tags": ["heatloop", plant.name],
        "schemaVersion": 39,
        "timezone": "utc",
        "time": {"from": first, "to": last},
        "refresh": "5s",
        "graphTooltip": 1,
        "links": [
            {"type": "link", "title": "Whole run", "url": whole_run},
            {"type": "dashboards", "tags": ["heatloop", plant.name], "keepTime": True},
        ],
        "templating": {
            "list": [
                _variable("run", f'SELECT "id" FROM "{RUNS}" {runs} LIMIT {_MAX_RUNS}'),
                *(
                    _variable(
                        end, f'SELECT last("{end}") FROM "{RUNS}" WHERE {of_run}', hidden=True
                    )
                    for end in ("from_ms", "to_ms")
                ),
            ]
        },
        "panels": list(_laid_out(panels, of_run)),
    }


def _variable(name: str, query: str, hidden: bool = False) -> Json:
    """Build a variable that is queried when the dashboard opens; its first value is the default."""
    kind = {"type": "query", "datasource": DATA_SOURCE, "refresh": 1, "sort": 0}
    return {"name": name, "query": query, "hide": 2 * hidden, **kind}


def _laid_out(panels: Iterable[Panel], condition: str) -> Iterator[Json]:
    """Yield the panels' JSON with grid positions, filling rows from left to right."""
    x = y = row_height = 0
    for number, panel in enumerate(panels, start=1):
        if x + panel.width > _COLUMNS:
            x, y = 0, y + row_height
        place = {"x": x, "y": y, "w": panel.width, "h": panel.height}
        yield {"id": number, "gridPos": place, **panel_json(panel, condition)}
        x, row_height = x + panel.width, panel.height

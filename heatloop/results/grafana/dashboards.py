"""The assembly of Grafana dashboards as JSON: panel layout, run selector and time range.

`boards` defines which panels each dashboard has.
"""

from collections.abc import Iterable, Iterator

from heatloop.core.events import EventKind
from heatloop.core.timebase import iso
from heatloop.plant.plc_plant import PLC
from heatloop.results.grafana import boards, plc_board
from heatloop.results.grafana.panels import Json, Panel, as_text, panel_json, query_json
from heatloop.results.grafana.scope import DATA_SOURCE, Scope
from heatloop.results.influx.events import EVENTS
from heatloop.results.influx.points import RUNS
from heatloop.results.run_folder.label import RunSide

_COLUMNS = 24
_MAX_RUNS = 100
_MAX_ANNOTATIONS = 200
_FINEST_PLC_INTERVAL = "50ms"
"""The shortest recording interval that a run can have."""


def dashboards(scope: Scope) -> Iterator[Json]:
    """Yield the plant's dashboards.

    Where twin and controller are recorded as two runs, each dashboard offers the side that has the
    better data for it.
    """
    plant = scope.plant
    blind = RunSide.CONTROLLER if scope.period or plant.under_plc else RunSide.TWIN
    if plant.under_plc:
        yield _dashboard(scope, "io", "PLC I/O", plc_board.plc_io(plant), blind)
    if plant.is_foreign:
        yield _dashboard(
            scope, "overview", "signals", boards.own_signals(plant), RunSide.CONTROLLER
        )
        return
    yield _dashboard(scope, "overview", "plant", boards.overview(plant), blind)
    yield _dashboard(scope, "energy", "energy and money", boards.energy(plant), blind)
    if not plant.under_plc:
        yield _dashboard(scope, "health", "controller health", boards.health(plant), RunSide.TWIN)


def _dashboard(
    scope: Scope, key: str, title: str, panels: Iterable[Panel], without: RunSide
) -> Json:
    """Build one dashboard, whose run selector leaves out the runs of the side `without`."""
    plant, of_run = scope.plant, f"{scope.condition} AND \"run\" = '${{run:raw}}'"
    first, last = map(iso, scope.period) if scope.period else ("now-24h", "now+24h")
    of_mode = f" AND \"mode\" = '{PLC}'" if plant.under_plc else ""
    runs = f"WHERE {scope.condition} AND \"side\" != '{without}'{of_mode} ORDER BY time DESC"
    interval = _FINEST_PLC_INTERVAL if plant.under_plc else "1m"
    whole_run = f"/d/{scope.uid(key)}?var-run=${{run}}&from=${{from_ms}}&to=${{to_ms}}"
    states = _annotation("Controller states", "purple", EventKind.STATE, of_run)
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
        "annotations": {
            "list": [
                _annotation("Faults", "orange", EventKind.FAULT, of_run),
                _annotation("Safeties", "red", EventKind.SAFETY, of_run),
                *([] if plant.under_plc else [states]),
            ]
        },
        "panels": list(_laid_out(panels, of_run, interval)),
    }


def _annotation(name: str, colour: str, kind: EventKind, condition: str) -> Json:
    """Build the annotation that marks the events of one kind in every chart."""
    query = (
        f'SELECT "text" FROM "{EVENTS}" WHERE {condition} AND "kind" = \'{kind}\' '
        f"AND $timeFilter LIMIT {_MAX_ANNOTATIONS}"
    )
    target = query_json("A", query) | {"fromAnnotations": True, "textColumn": "text"}
    look = {"name": name, "iconColor": colour, "enable": True}
    return {**look, "datasource": DATA_SOURCE, "target": target}


def _variable(name: str, query: str, hidden: bool = False) -> Json:
    """Build a variable that is queried when the dashboard opens; its first value is the default."""
    kind = {"type": "query", "datasource": DATA_SOURCE, "refresh": 1, "sort": 0}
    return {"name": name, "query": query, "hide": 2 * hidden, **kind}


def _laid_out(panels: Iterable[Panel], condition: str, interval: str) -> Iterator[Json]:
    """Yield the panels' JSON with grid positions, filling rows from left to right."""
    x = y = row_height = 0
    for number, panel in enumerate(panels, start=1):
        if x + panel.width > _COLUMNS:
            x, y = 0, y + row_height
        place = {"x": x, "y": y, "w": panel.width, "h": panel.height}
        yield {"id": number, "gridPos": place, **panel_json(panel, condition, interval)}
        x, row_height = x + panel.width, panel.height

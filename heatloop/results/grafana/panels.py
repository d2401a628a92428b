"""A compact description of dashboard panels, and its translation to Grafana JSON and InfluxQL."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from heatloop.core.controller_state import ControllerState
from heatloop.results.event_wording import HOLDERS
from heatloop.results.grafana.scope import DATA_SOURCE
from heatloop.results.influx.points import SIGNALS
from heatloop.results.run_folder.status import Authority

Json = dict[str, Any]
_UNITS = {"°C": "celsius", "s": "s", "": "none", "%": "percent"}

_STATE_LOOKS = {
    "bits": {"0": {"text": "off", "color": "transparent"}, "1": {"text": "on"}},
    "text": {
        holder: {"text": HOLDERS[holder], "color": colour}
        for holder, colour in ((Authority.PLC, "green"), (Authority.FAIL_SAFE, "red"))
    },
    "controller": {
        state: {"text": state, "color": colour}
        for state, colour in (
            (ControllerState.STARTING, "yellow"),
            (ControllerState.SHADOW, "blue"),
            (ControllerState.IN_CONTROL, "green"),
            (ControllerState.DEGRADED, "orange"),
            (ControllerState.RELEASED, "red"),
            (ControllerState.MANUAL, "purple"),
            (ControllerState.STANDBY, "blue"),
        )
    },
}


class Series(NamedTuple):
    """One curve or number in a panel."""

    name: str
    """Its name. A selection by a regular expression has none, as its fields name themselves."""
    select: str
    """The InfluxQL expression to select, which is an aggregate of fields."""
    colour: str
    measurement: str = SIGNALS
    dashed: bool = False
    where: str = ""
    """A further InfluxQL condition, which all of a panel's series of one measurement share."""


@dataclass(frozen=True)
class Panel:
    """A chart, a timeline of states, or a stat panel that shows single numbers."""

    title: str
    unit: str
    series: Sequence[Series]
    width: int = 12
    """The width in columns of Grafana's 24-column grid."""
    band: tuple[float, float] | None = None
    """The lower and upper limit of a range to shade, such as the supply temperature band."""
    logarithmic: bool = False
    is_stat: bool = False
    """Whether to show one number for the whole time range instead of a chart."""
    states: Literal["", "bits", "text", "controller"] = ""
    """What the lanes hold, if it is a state timeline. Only bits are aggregated."""

    @property
    def height(self) -> int:
        if self.states:
            return 3 + len(self.series)
        return 4 if self.is_stat else 8


def of(aggregate: str, *fields: str) -> str:
    """Return the InfluxQL sum of an aggregate of each field, such as `mean("a") + mean("b")`."""
    return " + ".join(f'{aggregate}("{field}")' for field in fields)


def as_text(label: str) -> str:
    """Insert word joiners, so that Grafana does not take `$x` or `[[x]]` for a variable."""
    return label.replace("$", "$\u2060").replace("[", "[\u2060")


def panel_json(panel: Panel, condition: str, interval: str) -> Json:
    """Return a panel's JSON, with its queries restricted by the InfluxQL `condition`.

    `interval` is the shortest time over which it aggregates.
    """
    defaults: Json = {"unit": _UNITS.get(panel.unit, f"suffix: {panel.unit}")}
    options: Json
    if panel.is_stat:
        options = {"reduceOptions": {"calcs": ["lastNotNull"]}, "graphMode": "none"}
    elif panel.states:
        options = {"mergeValues": True, "legend": {"showLegend": False}, "showValue": "auto"}
        defaults["mappings"] = [{"type": "value", "options": _STATE_LOOKS[panel.states]}]
    else:
        options = {"legend": {"displayMode": "list"}, "tooltip": {"mode": "multi"}}
        defaults["custom"] = {"lineWidth": 2, "lineInterpolation": "stepAfter"}
    if panel.logarithmic:
        defaults["custom"]["scaleDistribution"] = {"type": "log", "log": 10}
    if panel.band:
        low, high = panel.band
        edges = zip((None, low, high), ("transparent", "green", "transparent"), strict=True)
        steps = [{"value": value, "color": colour} for value, colour in edges]
        defaults["thresholds"] = {"mode": "absolute", "steps": steps}
        defaults["custom"] |= {"thresholdsStyle": {"mode": "area"}}
        defaults["custom"] |= {"axisSoftMin": low - 1, "axisSoftMax": high + 1}
    measurements = dict.fromkeys(series.measurement for series in panel.series)
    return {
        "type": "stat" if panel.is_stat else "state-timeline" if panel.states else "timeseries",
        "title": as_text(panel.title),
        "datasource": DATA_SOURCE,
        "interval": interval,
        "targets": [_target(panel, measurement, condition) for measurement in measurements],
        "fieldConfig": {
            "defaults": defaults,
            "overrides": [_style_override(series) for series in panel.series if series.name],
        },
        "options": options,
    }


def query_json(name: str, query: str) -> Json:
    """Return the JSON of a raw InfluxQL query with the reference id `name`."""
    return {"refId": name, "rawQuery": True, "query": query, "resultFormat": "time_series"}


def _target(panel: Panel, measurement: str, condition: str) -> Json:
    """Build the query for those series of a panel that come from one InfluxDB measurement."""
    own = [series for series in panel.series if series.measurement == measurement]
    selected = (s.select + f' AS "{s.name}"' * bool(s.name) for s in own)
    condition = " AND ".join(filter(None, [condition, own[0].where]))
    query = f'SELECT {", ".join(selected)} FROM "{measurement}" WHERE {condition} AND $timeFilter'
    is_grouped = not (panel.is_stat or panel.states not in ("", "bits"))
    grouping = " GROUP BY time($__interval) fill(none)" if is_grouped else ""
    return query_json(measurement, query + grouping) | {"alias": "$col"}


def _style_override(series: Series) -> Json:
    """Build the field override that sets a series' colour and line style."""
    properties: Json = {"color": {"mode": "fixed", "fixedColor": series.colour}}
    if series.dashed:
        properties["custom.lineStyle"] = {"fill": "dash", "dash": [10, 10]}
    return {
        "matcher": {"id": "byName", "options": series.name},
        "properties": [{"id": key, "value": value} for key, value in properties.items()],
    }

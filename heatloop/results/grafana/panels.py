"""A compact description of dashboard panels, and its translation to Grafana JSON and InfluxQL."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from heatloop.results.grafana.scope import DATA_SOURCE
from heatloop.results.influx.points import SIGNALS

Json = dict[str, Any]
_UNITS = {"°C": "celsius", "s": "s", "": "none"}


class Series(NamedTuple):
    """One curve or number in a panel."""

    name: str
    select: str
    """The InfluxQL expression to select, which is an aggregate of fields."""
    colour: str
    measurement: str = SIGNALS
    dashed: bool = False


@dataclass(frozen=True)
class Panel:
    """A time-series chart, or a stat panel that shows single numbers."""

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

    @property
    def height(self) -> int:
        return 4 if self.is_stat else 8


def of(aggregate: str, *fields: str) -> str:
    """Return the InfluxQL sum of an aggregate of each field, such as `mean("a") + mean("b")`."""
    return " + ".join(f'{aggregate}("{field}")' for field in fields)


def as_text(label: str) -> str:
    """Insert word joiners, so that Grafana does not take `$x` or `[[x]]` for a variable."""
    return label.replace("$", "$\u2060").replace("[", "[\u2060")


def panel_json(panel: Panel, condition: str) -> Json:
    """Return a panel's JSON, with its queries restricted by the InfluxQL `condition`."""
    defaults: Json = {"unit": _UNITS.get(panel.unit, f"suffix: {panel.unit}")}
    options: Json
    if panel.is_stat:
        options = {"reduceOptions": {"calcs": ["lastNotNull"]}, "graphMode": "none"}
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
        "type": "stat" if panel.is_stat else "timeseries",
        "title": as_text(panel.title),
        "datasource": DATA_SOURCE,
        "interval": "1m",
        "targets": [_target(panel, measurement, condition) for measurement in measurements],
        "fieldConfig": {
            "defaults": defaults,
            "overrides": list(map(_style_override, panel.series)),
        },
        "options": options,
    }


def query_json(name: str, query: str) -> Json:
    """Return the JSON of a raw InfluxQL query with the reference id `name`."""
    return {"refId": name, "rawQuery": True, "query": query, "resultFormat": "time_series"}


def _target(panel: Panel, measurement: str, condition: str) -> Json:
    """Build the query for those series of a panel that come from one InfluxDB measurement."""
    selected = (f'{s.select} AS "{s.name}"' for s in panel.series if s.measurement == measurement)
    query = f'SELECT {", ".join(selected)} FROM "{measurement}" WHERE {condition} AND $timeFilter'
    grouping = "" if panel.is_stat else " GROUP BY time($__interval) fill(none)"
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

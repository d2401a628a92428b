"""Grafana alert rules, as JSON for provisioning.

They query the measurement `status`, which has wall-clock times, as plant time need not be the
present.
"""

import math

from heatloop.components.roles import (
    Consumer,
)
from heatloop.core.messages import VALID_FOR
from heatloop.results.grafana.panels import Json, query_json
from heatloop.results.grafana.scope import DATA_SOURCE, Scope
from heatloop.results.influx.points import STATUS

OUT_OF_BAND_MIN = 5
"""The minutes for which a supply may be outside its band before the alert fires."""
SHORTEST_WINDOW_S = 120


def alert_group(scope: Scope) -> Json:
    """Return a plant's alert rules: for silence, a supply out of band, and a release or a trip."""
    without_data = {"noDataState": "Alerting"}
    if scope.plant.under_plc:
        window_s = SHORTEST_WINDOW_S
        rules = [
            _rule(scope, "silent", "PLC is silent", 'last("in_charge")', ("lt", 1), window_s)
            | without_data,
            _rule(scope, "trip", "a safety has tripped", 'sum("trips")', ("gt", 0), window_s),
        ]
    else:
        # A controller is silent once its last setpoints have expired.
        window_s = max(math.ceil(VALID_FOR.total_seconds() / scope.speed), SHORTEST_WINDOW_S)
        title, select = "controller is silent", 'sum("decisions")'
        rules = [_rule(scope, "silent", title, select, ("lt", 1), window_s) | without_data]
        title, select = "controller has released the plant", 'max("released")'
        rules.append(_rule(scope, "released", title, select, ("gt", 0), SHORTEST_WINDOW_S))
    if scope.plant.devices_of(Consumer):
        select, limit = 'max("out_of_band_min")', ("gt", OUT_OF_BAND_MIN)
        rules.append(
            _rule(scope, "band", "supply is out of band", select, limit, SHORTEST_WINDOW_S)
        )
    return {"name": scope.plant.name, "folder": "heatloop", "interval": "30s", "rules": rules}


def _rule(
    scope: Scope, key: str, title: str, select: str, limit: tuple[str, int], window_s: int
) -> Json:
    """Return a rule that fires when `select`, over the last `window_s`, passes the `limit`."""
    # Provisioning files take a dollar sign for an environment variable, so the query has none.
    query = (
        f'SELECT {select} FROM "{STATUS}" WHERE {scope.condition} AND time > now() - {window_s}s'
    )
    comparison = {"evaluator": {"type": limit[0], "params": [limit[1]]}}
    stages: dict[str, Json] = {
        "A": query_json("A", query),
        "B": {"type": "reduce", "expression": "A", "reducer": "last"},
        "C": {"type": "threshold", "expression": "B", "conditions": [comparison]},
    }
    return {
        "uid": scope.uid(key),
        "title": f"{scope.plant.name}: {title}",
        "condition": "C",
        "data": [
            {
                "refId": name,
                "datasourceUid": DATA_SOURCE["uid"] if name == "A" else "__expr__",
                "relativeTimeRange": {"from": window_s, "to": 0},
                "model": model | {"refId": name},
            }
            for name, model in stages.items()
        ],
        "for": "0s",
        "noDataState": "OK",
        "execErrState": "Error",
    }

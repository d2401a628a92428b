"""What Grafana would ask the database, asked without Grafana."""

import json
import os
import re
from pathlib import Path


def interpolated(value):
    """A provisioned value after Grafana's two passes: first braces and files, then bare names."""

    def expand(part):
        part = re.sub(r"\$\{([^}]+)\}", lambda m: os.environ.get(m[1], ""), part)
        part = re.sub(r"\$__file\{([^}]+)\}", lambda m: Path(m[1]).read_text().strip(), part)
        return re.sub(r"\$([*#$@!?\d-]|\w+)", lambda m: os.environ.get(m[1], ""), part)

    return "$".join(map(expand, value.split("$$")))


def as_grafana_would(query, **variables):
    for name, value in variables.items():
        query = query.replace(f"${{{name}:raw}}", value).replace(f"${name}", value)
    assert "$" not in query
    return query


def assert_every_panel_has_rows(influx, provisioning, dashboards=3):
    """Each dashboard as it opens: with its default run and its default time range.

    Returns the last rows that each title of a panel or an annotation got.
    """
    found = {}
    boards = [json.loads(path.read_text()) for path in provisioning.glob("dashboards/*/*.json")]
    assert len(boards) == dashboards
    for board in boards:
        chosen = {}
        for variable in board["templating"]["list"]:
            values = influx.query(as_grafana_would(variable["query"], **chosen))
            chosen[variable["name"]] = values.iloc[0, 0]
        assert int(chosen["from_ms"]) < int(chosen["to_ms"])
        period = "time >= '{from}' AND time <= '{to}'".format(**board["time"])
        for annotation in board["annotations"]["list"]:
            query = as_grafana_would(annotation["target"]["query"], timeFilter=period, **chosen)
            found[annotation["name"]] = influx.query(query)
        for panel in board["panels"]:
            named = []
            for target in panel["targets"]:
                query = as_grafana_would(
                    target["query"], timeFilter=period, __interval=panel["interval"], **chosen
                )
                rows = influx.query(query)
                assert len(rows), query
                assert rows.notna().any().all(), query
                named += list(rows) if " AS " in query else []
                found[panel["title"]] = rows
            looks = panel["fieldConfig"]["overrides"]
            assert sorted(named) == sorted(look["matcher"]["options"] for look in looks)
    return found


def firing(influx, provisioning):
    """The alerts that Grafana would raise now."""
    (path,) = provisioning.glob("alerting/*")
    raised = []
    for rule in json.loads(path.read_text())["groups"][0]["rules"]:
        query, _, threshold = (stage["model"] for stage in rule["data"])
        rows, limit = influx.query(query["query"]), threshold["conditions"][0]["evaluator"]
        passed = getattr(rows, limit["type"])(*limit["params"]).any(axis=None)
        if passed if len(rows) else rule["noDataState"] == "Alerting":
            raised.append(rule["title"].partition(": ")[2])
    return raised

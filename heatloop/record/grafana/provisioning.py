"""The folder that Grafana reads at its start. JSON is YAML, and so serves for all of it."""

import os
from pathlib import Path

from heatloop.record import folder
from heatloop.record.grafana.alerts import alert_group
from heatloop.record.grafana.dashboards import dashboards
from heatloop.record.grafana.panels import Json
from heatloop.record.grafana.scope import DATA_SOURCE, Scope
from heatloop.record.influx.target import TOKEN_FILE_VARIABLE, TOKEN_VARIABLE, Target


def write_provisioning(path: Path, scope: Scope, target: Target) -> list[Path]:
    """Several plants can share a folder. Returns the files."""
    folder.require_writable(path, "--out")
    boards, name = path.absolute() / "dashboards" / "heatloop", scope.plant.name
    provider = {"name": "heatloop", "folder": "heatloop", "options": {"path": _literal(boards)}}
    files: dict[str, Json] = {
        "datasources/heatloop.yaml": {"apiVersion": 1, "datasources": [_data_source(target)]},
        "dashboards/heatloop.yaml": {"apiVersion": 1, "providers": [provider]},
        f"alerting/heatloop-{name}.yaml": {"apiVersion": 1, "groups": [alert_group(scope)]},
    }
    for board in dashboards(scope):
        files[f"dashboards/heatloop/{name}-{board['uid'].rpartition('-')[2]}.json"] = board
    for file, content in files.items():
        (path / file).parent.mkdir(parents=True, exist_ok=True)
        folder.write_json(path / file, content)
    return [path / file for file in files]


def _data_source(target: Target) -> Json:
    """It says where the token is, and Grafana fetches it from there."""
    file = os.environ.get(TOKEN_FILE_VARIABLE)
    token = f"$__file{{{Path(file).absolute()}}}" if file else f"${{{TOKEN_VARIABLE}}}"
    return {
        **DATA_SOURCE,
        "name": "heatloop",
        "access": "proxy",
        "url": _literal(target.url),
        "jsonData": {
            "version": "InfluxQL",
            "dbName": _literal(target.bucket),
            "httpMode": "POST",
            "httpHeaderName1": "Authorization",
        },
        "secureJsonData": {"httpHeaderValue1": f"Token {token}"},
    }


def _literal(value: object) -> str:
    return str(value).replace("$", "$$")

"""The provisioning folder that Grafana reads at start-up: data source, dashboards and alerts.

All files are written as JSON, which is also valid YAML.
"""

import logging
import os
import re
from pathlib import Path

from heatloop.core.errors import InputError
from heatloop.core.io.files import read_bytes
from heatloop.results.grafana.alerts import alert_group
from heatloop.results.grafana.dashboards import dashboards
from heatloop.results.grafana.panels import Json
from heatloop.results.grafana.scope import DATA_SOURCE, Scope
from heatloop.results.influx.target import (
    TOKEN_FILE_VARIABLE,
    TOKEN_VARIABLE,
    Target,
    needs_basic_auth,
)
from heatloop.results.run_folder import folder

_VARIABLE = re.compile(r"\$[\w{*#$@!?-]", re.ASCII)
"""The start of what Grafana takes for an environment variable, by Go's `os.ExpandEnv`."""

_log = logging.getLogger(__name__)


def write_provisioning(path: Path, scope: Scope, target: Target) -> list[Path]:
    """Write a plant's provisioning files and return their paths. Plants can share a folder."""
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
    """Build the InfluxDB data source. It only refers to the token, which Grafana fetches."""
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
        "secureJsonData": {"httpHeaderValue1": f"Token {_token_reference()}"},
    }


def _token_reference() -> str:
    """Return the text that Grafana replaces by the token.

    Grafana first expands `${NAME}` and `$__file{path}`, and then `$NAME` in the result. So only
    the last form leaves a dollar sign in the token alone.
    """
    if not (file := os.environ.get(TOKEN_FILE_VARIABLE)):
        _warn_of_space(os.environ.get(TOKEN_VARIABLE, ""))
        return f"${TOKEN_VARIABLE}"
    path = Path(file).absolute()
    remedy = f"unset {TOKEN_FILE_VARIABLE}, and give Grafana the token in {TOKEN_VARIABLE}"
    if "}" in str(path) or "$$" in str(path):
        raise InputError(f"{path}: Grafana cannot read a path with '}}' or '$$' in it; {remedy}")
    try:
        token = read_bytes(path, 1).decode(errors="replace")
    except InputError:  # the file may be there only for Grafana
        token = ""
    if _VARIABLE.search(token):
        raise InputError(f"{path}: Grafana would take the token's '$' for a variable; {remedy}")
    _warn_of_space(token)
    return f"$__file{{{path}}}"


def _warn_of_space(token: str) -> None:
    if needs_basic_auth(token.strip()):
        _log.warning(
            "InfluxDB 1.8 refuses a user or password with a space in the header that Grafana "
            "sends; give Grafana a user of its own without one"
        )


def _literal(value: object) -> str:
    """Escape dollar signs, so that Grafana does not expand them as environment variables."""
    return str(value).replace("$", "$$")

"""The readers of a test's evidence: its verdicts, the values behind them, and its manifest."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel, ValidationError

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import read_json, read_toml
from heatloop.results.checks.check import Check
from heatloop.results.checks.verdict import Verdict
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import Label

CLOSE_UP_ROWS = 150
"""The rows that a close-up has on either side of a worst value."""


class InputFile(BaseModel):
    """A file that a run has read."""

    role: str
    file: str
    sha256: str


class Manifest(BaseModel):
    """The content of `manifest.json`."""

    versions: dict[str, str]
    source_sha256: str
    inputs: list[InputFile]


class _Verdicts(BaseModel):
    """The content of `verdicts.json`."""

    test: str
    verdicts: list[Verdict]


class Judged(NamedTuple):
    """A verdict with its number in the report, and its check unless it is implicit."""

    number: int
    verdict: Verdict
    check: Check | None


class Outcome(NamedTuple):
    """A test's name and its verdicts."""

    name: str
    judged: list[Judged]

    @property
    def failures(self) -> int:
        return sum(not each.verdict.passed for each in self.judged)


def read_manifest(path: Path) -> Manifest | None:
    """Return a run folder's manifest, or None if it has none."""
    content = _read(path / folder.MANIFEST, Manifest)
    return content if isinstance(content, Manifest) else None


def read_outcome(path: Path) -> Outcome | None:
    """Return a run folder's verdicts, or None if nothing has been judged."""
    content = _read(path / folder.VERDICTS, _Verdicts)
    if not isinstance(content, _Verdicts) or not content.verdicts:
        return None
    checks = {(c.title, ", ".join(filter(None, [c.criterion, c.scope]))): c for c in _checks(path)}
    # The scenario's own checks come first, as they are what the test is about.
    verdicts = sorted(content.verdicts, key=lambda verdict: not verdict.limits)
    judged = [Judged(n, v, checks.get((v.title, v.limits))) for n, v in enumerate(verdicts, 1)]
    return Outcome(content.test, judged)


def read_close_ups(path: Path, label: Label, outcome: Outcome) -> dict[Check, pd.Series]:
    """Return, for each check on limits, the judged rows around its worst value."""
    table = path / (folder.TRACE if (path / folder.TRACE).exists() else folder.TIMESERIES)
    found = {}
    for _, verdict, check in outcome.judged:
        if not (check and check.signal and verdict.time):
            continue
        since = pd.Timestamp(verdict.time) - pd.Timestamp(str(label.setting.start))
        first = max(round(since.total_seconds() / label.setting.resolution_s) - CLOSE_UP_ROWS, 0)
        try:
            rows = pd.read_csv(
                table,
                names=list(pd.read_csv(table, nrows=0)),
                usecols=["time", check.signal],
                skiprows=1 + first,
                nrows=2 * CLOSE_UP_ROWS + 1,
            )
            times = pd.to_datetime(rows["time"], format="ISO8601", utc=True)
            found[check] = rows[check.signal].astype(float).set_axis(times)
        except (OSError, ValueError) as error:
            raise InputError(f"{table}: not as heatloop wrote it: {error!s:.120}") from None
    return found


def _checks(path: Path) -> Iterator[Check]:
    """Yield the scenario's checks. The scenario is not loaded, as that would run its modules."""
    with suppress(InputError, ValidationError):  # the verdicts can be shown without them
        tables: Any = read_toml(path / folder.SCENARIO, formats.SCENARIO).get("checks", [])
        yield from map(Check.model_validate, tables)


def _read(file: Path, model: type[BaseModel]) -> BaseModel | None:
    if not file.is_file():
        return None
    try:
        return model.model_validate(read_json(file, formats.RUN_FOLDER))
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{file}: not as heatloop wrote it, at '{key:.80}'") from None

"""`heatloop control --check`: the table of all mapped points, and its exit status."""

import math

import typer

from heatloop.bridge.check.reading import Reading, UnreachableError
from heatloop.bridge.check.report import check_points
from heatloop.bridge.points import TIMES
from heatloop.bridge.transports import describe_end
from heatloop.bridge.url import parse_url
from heatloop.bridge.wire import MalformedError, timestamp
from heatloop.cli.printing import print_notes
from heatloop.core.errors import InputError
from heatloop.core.signals import Signal
from heatloop.core.timebase import iso
from heatloop.runtime.scenario.inputs import read_controller_inputs, require_heat_plant
from heatloop.runtime.scenario.model import Scenario

_RAW_WIDTH = 32


def run_check(scenario: Scenario) -> int:
    """Print every mapped point with its problems, and return 0 if there are none, or else 1."""
    if scenario.bridge is None:
        raise InputError("--bridge is needed, such as mqtt://127.0.0.1:1883")
    inputs = read_controller_inputs(scenario)
    require_heat_plant(inputs)
    end = describe_end(parse_url(scenario.bridge), scenario.link, inputs.plant)
    if end.url.scheme.startswith("mqtt"):
        print_notes(["listening until every measurement is heard, for about a minute at most"])
    try:
        report = check_points(end, inputs.plant)
    except UnreachableError as error:
        typer.echo(f"{end.url}: {error}", err=True)
        return 1

    rows = [("point", "address", "raw", "value", "result")]
    rows += [_row(n, r, end.addresses.signals.get(n)) for n, r in report.readings.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    for problem in report.problems:
        typer.echo(f"PROBLEM: {problem}")
    count = report.problem_count
    verdict = f"{count or 'no'} problem{'s' * (count != 1)}"
    typer.echo(f"{len(report.readings)} points at {end.url}: {verdict}. Nothing was written.")
    if end.url.scheme != "opc.tcp":
        print_notes(["over this transport, only a write shows whether a point can be written"])
    return int(count > 0)


def _row(name: str, reading: Reading, signal: Signal | None) -> tuple[str, str, str, str, str]:
    """Return a point's cells. A device's text is cut short and cleared of control characters."""
    raw = "".join(c if c.isprintable() else "?" for c in reading.raw[:_RAW_WIDTH])
    result = f"PROBLEM: {'; '.join(reading.problems)}" if reading.problems else "ok"
    notes = f" ({'; '.join(reading.notes)})" if reading.notes else ""
    return name, reading.address, raw or "-", _value(name, reading.value, signal), result + notes


def _value(name: str, value: float, signal: Signal | None) -> str:
    if math.isnan(value):
        return "-"
    if name in TIMES and value > 0:
        try:
            return iso(timestamp(value, name))
        except MalformedError:
            return "no time"
    if signal is None:
        return f"{value:.12g}"
    return f"{value:.6g}" + ("" if signal.unit == "1" else f" {signal.unit}")

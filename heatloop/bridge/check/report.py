"""The check as a whole: it probes a link, and judges the values against the plant."""

import math
import time
from dataclasses import dataclass

from heatloop.bridge.check.reading import Reading, mapped_points
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.mapping import Addresses
from heatloop.bridge.points import (
    MEASUREMENT_TIME,
    MEASUREMENT_VERSION,
    OPTIONAL,
    PRESENCE,
    VALID_UNTIL,
    DataPoint,
)
from heatloop.bridge.wire import MalformedError, require_readable, timestamp
from heatloop.components.roles import Consumer
from heatloop.core.signals import Signal
from heatloop.plant.plant import Plant

CLOCK_TOLERANCE_S = 300.0
"""The largest accepted difference between the plant's clock and this machine's."""
_FACTORS = (0.1, 10, 0.01, 0.001)
_ZERO_CELSIUS_K = 273.15
_TINY = 1e-12
"""No sensor reads less without reading zero, but a float with swapped words often does."""


@dataclass(frozen=True)
class Report:
    """The reading of each point, and the problems that belong to no single point."""

    readings: dict[str, Reading]
    problems: list[str]

    @property
    def problem_count(self) -> int:
        """The number of points with a problem, plus the other problems."""
        return len(self.problems) + sum(bool(r.problems) for r in self.readings.values())


def check_points(end: Endpoint, plant: Plant) -> Report:
    """Connect once, read every mapped point, and say what is wrong. Nothing is written.

    Raises `UnreachableError` without a connection, and `RefusedError` for refused credentials.
    """
    readings, points = _probe(end), mapped_points(end.addresses)
    for name, reading in readings.items():
        if reading.raw:
            _judge(name, points[name], reading, end.addresses)
    problems = [
        f"the tank {tank} supplies {', '.join(consumers)}, but none of its sensors is mapped"
        for tank, consumers in plant.consumers_by_tank(Consumer).items()
        if consumers and not any(n.startswith(f"{tank}.layer") for n in end.addresses.measured)
    ]
    return Report(readings, problems)


def _probe(end: Endpoint) -> dict[str, Reading]:
    """Run the probe of the URL's transport, whose library is imported only now."""
    if end.url.scheme == "opc.tcp":
        from heatloop.bridge.check import opcua

        return opcua.probe(end)
    if end.url.scheme == "modbus":
        from heatloop.bridge.check import modbus

        return modbus.probe(end)
    from heatloop.bridge.check import mqtt

    return mqtt.probe(end)


def _judge(name: str, point: DataPoint, reading: Reading, addresses: Addresses) -> None:
    """Add what is wrong with the value of a point that could be read."""
    is_written, value = name not in addresses.measured, reading.value
    if is_written and (math.isnan(value) or value == point.offset):
        reading.notes.append("zero, or not written yet")
    elif math.isnan(value):
        (reading.notes if name in OPTIONAL else reading.problems).append("no reading")
    elif name == MEASUREMENT_TIME:
        _judge_clock(point, reading)
    elif name in (VALID_UNTIL, MEASUREMENT_VERSION):
        try:
            if value > 0 and name == VALID_UNTIL:
                timestamp(value, "valid_until")
            elif value > 0:
                require_readable(value)
        except MalformedError as error:
            reading.problems.append(str(error))
    elif name in addresses.signals and name not in PRESENCE:
        _judge_range(addresses.signals[name], point, reading)


def _judge_range(signal: Signal, point: DataPoint, reading: Reading) -> None:
    """Compare a value with its signal's range, and name the changes that would make it fit."""
    slack = 1e-6 * (signal.max - signal.min)  # a limit is not exact in 32 bits

    def fits(value: float) -> bool:
        return signal.min - slack <= value <= signal.max + slack and not 0 < abs(value) < _TINY

    is_tiny = 0 < abs(reading.value) < _TINY
    options = [(line, value) for line, value in reading.alternatives.items() if fits(value)][:1]
    if fits(reading.value) or (is_tiny and not options and fits(0)):
        return
    unshifted = reading.value - point.offset
    scaled = ((f"scale = {point.scale * f:g}", unshifted * f + point.offset) for f in _FACTORS)
    options += [(line, value) for line, value in scaled if fits(value)][:1]
    if signal.unit == "°C" and fits(celsius := reading.value - _ZERO_CELSIUS_K):
        options.append((f"offset = {point.offset - _ZERO_CELSIUS_K:g}", celsius))
    hints = "".join(f"; {line} would give {value:.6g}" for line, value in options)
    what = "implausibly small" if is_tiny else f"out of range {signal.min:g} to {signal.max:g}"
    reading.problems.append(what + hints)


def _judge_clock(point: DataPoint, reading: Reading) -> None:
    """Compare the plant's time with this machine's."""
    now = time.time()
    ahead_s = reading.value - now
    if abs(ahead_s) <= CLOCK_TOLERANCE_S:
        return
    options = reading.alternatives | {f"scale = {point.scale / 1000:g}": reading.value / 1000}
    hints = [
        f"{line} would fit" for line, t in options.items() if abs(t - now) <= CLOCK_TOLERANCE_S
    ]
    hours = abs(ahead_s) / 3600
    if hours < 14.5 and abs(hours - round(hours)) * 3600 <= CLOCK_TOLERANCE_S:
        hints.append("it may be local time instead of UTC")
    amount = f"{hours / 24:,.0f} days" if hours > 48 else f"{hours * 60:,.0f} min"
    side = "ahead of" if ahead_s > 0 else "behind"
    reading.problems.append(
        "; ".join([f"the plant's clock is {amount} {side} this machine's", *hints[:1]])
    )

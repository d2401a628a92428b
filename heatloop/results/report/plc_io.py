"""A plant's I/O in PLC mode by group, for the report and the dashboards alike."""

from collections.abc import Collection, Iterator, Sequence
from itertools import cycle

from heatloop.components.protocol.results import Trend, TrendLine
from heatloop.core.palette import SERIES
from heatloop.core.signals import Bit, Direction, Signal
from heatloop.plant.plant import Plant


def terminals(plant: Plant) -> Iterator[tuple[str, list[Signal]]]:
    """Yield the title of each device and pump, with the signals that it has in PLC mode only."""
    for name, device in plant.devices.items():
        yield device.label or name, device.plc_signals(name)
    for name, pump in plant.pumps().items():
        yield f"Pump {name}", pump.signals()


def positions(plant: Plant, idle: Collection[str] = ()) -> Iterator[Trend]:
    """Yield the pumps' speeds and the devices' actuator positions, each beside its setpoint.

    A pump is left out if its speed and its setpoint are both among the signals that are `idle`.
    """
    pumps = [_shares(pump.signals()) for pump in plant.pumps().values()]
    pumps = [shares for shares in pumps if any(signal.name not in idle for signal in shares)]
    for first in range(0, len(pumps), len(SERIES)):
        title = "Pump speeds" + f", part {first // len(SERIES) + 1}" * (len(pumps) > len(SERIES))
        yield Trend(title, "1", _lines(pumps[first : first + len(SERIES)]))
    for name, device in plant.devices.items():
        if shares := _shares(device.plc_signals(name)):
            yield Trend(f"{device.label or name}: {shares[-1].meaning}", "1", _lines([shares]))


def _shares(signals: Sequence[Signal]) -> list[Signal]:
    """Return the analogue signals that go from 0 to 1."""
    return [s for s in signals if not isinstance(s, Bit) and (s.min, s.max) == (0, 1)]


def _lines(actuators: Sequence[Sequence[Signal]]) -> list[TrendLine]:
    """Give each actuator a colour, and dash its setpoint."""
    return [
        TrendLine(signal.name, colour, signal.name, signal.direction is Direction.SETPOINT)
        for signals, colour in zip(actuators, cycle(SERIES))
        for signal in signals
    ]

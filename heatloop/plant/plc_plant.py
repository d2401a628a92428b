"""A plant in PLC mode, whose signal table is the I/O list of a PLC that is alone in charge."""

from collections import Counter
from dataclasses import replace
from typing import ClassVar

from heatloop.components.roles import RenewableGenerator
from heatloop.core import signals
from heatloop.core.errors import InputError
from heatloop.core.signals import Direction, Signal, Values
from heatloop.plant.plant import Plant
from heatloop.plant.pump import Pump

SUPERVISORY, PLC = "supervisory", "plc"
"""The twin's modes."""


class PlcPlant(Plant):
    """The same plant file, with enables, pump speeds and valve positions as its setpoints."""

    under_plc: ClassVar[bool] = True

    def has_local_control(self) -> bool:
        return False

    def pumps(self) -> dict[str, Pump]:
        return {
            name: Pump(name, max_kg_s, self.loops[name].run_up_s)
            for name, max_kg_s in self.commanded_loops().items()
        }

    def signals(self, spot_prices: bool = False) -> list[Signal]:
        """Return the supervisory table, in which flow setpoints are only recorded, and the I/O."""
        table = {signal.name: signal for signal in self.supervisory_signals(spot_prices)}
        for name in map(signals.flow_set, self.commanded_loops()):
            table[name] = replace(table[name], direction=Direction.STATE)
        for device_name, device in self.devices.items():
            for quantity, (low, high) in device.plc_ranges().items():
                name = f"{device_name}.{quantity}"
                table[name] = replace(table[name], min=low, max=high)
        io = [s for name, device in self.devices.items() for s in device.plc_signals(name)]
        return [
            *table.values(),
            *io,
            *(s for pump in self.pumps().values() for s in pump.signals()),
        ]

    def idle_setpoints(self) -> Values:
        """Return the outputs of a PLC that is switched off. An inverter then feeds unlimited."""
        generators = self.devices_of(RenewableGenerator).items()
        return super().idle_setpoints() | {f"{n}.limit_set_kw": g.max_kw for n, g in generators}


def in_mode(plant: Plant, mode: str) -> Plant:
    """Return the plant as the twin offers it in this mode."""
    if mode != PLC:
        return plant
    wired = PlcPlant.model_construct(plant.model_fields_set, **dict(plant))
    for name, count in Counter(signal.name for signal in wired.signals()).items():
        if count > 1:
            raise InputError(f"--mode plc: it needs the name {name}; rename that signal")
    return wired

"""The translation of the plan's operating levels into the commands that the plant accepts."""

from collections.abc import Mapping
from copy import copy
from enum import IntEnum

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import ElectricStorage
from heatloop.controller.estimation.cycling import cycling_of
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.rules.requests import BOOST, CHARGE, REST, requests_in
from heatloop.controller.rules.sequences import Rules
from heatloop.core import signals
from heatloop.core.signals import Values
from heatloop.plant.control import ENABLE, SG_READY, SgReady
from heatloop.plant.plant import Plant

LEAST_MARGIN_K = 0.5
"""A lowered outlet setpoint keeps this much of the rules' margin above the band."""


class Level(IntEnum):
    """How hard a generator or a battery is to work in one hour."""

    LOW = -1
    """It rests unless the band is at stake, or else its outlet is lowered. A battery holds."""
    NORMAL = 0
    """It does what the local control would do by itself."""
    HIGH = 1
    """It charges its tank, or else its outlet is raised. A battery charges at half its power."""
    HIGHEST = 2


_REQUESTS = {Level.LOW: REST, Level.HIGH: CHARGE, Level.HIGHEST: BOOST}


class Policy:
    """A feedback law from the state and the levels to the commands. Plans simulate the same law."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._commands, self._cycling = plant, plant.commands(), cycling_of(plant)
        self._generators = plant.devices_of(HeatGenerator)
        self._highest_c = {name: plant.max_outlet_c(name) for name in self._generators}
        in_series, accepted = plant.generators_in_series(), set(self._commands)
        self._switchable = {
            name
            for name in self._generators
            if accepted & {f"{name}.{ENABLE}", f"{name}.{SG_READY}"}
            or accepted.issuperset(map(signals.flow_set, plant.sink_loops(name)))
        }
        self._by_outlet = {n for n in self._generators if f"{n}.outlet_set_c" in accepted}
        self._stoppable = self._by_outlet & in_series.keys()
        self._batteries = {
            name: battery.own_signals["power_set_kw"].max
            for name, battery in plant.devices_of(ElectricStorage).items()
            if f"{name}.power_set_kw" in accepted
        }
        self.devices = sorted({*self._switchable, *self._by_outlet, *self._batteries})
        """The devices that the commands can move."""

    def commands(
        self, rules: Rules, estimate: Estimate, held_c: Values, levels: Mapping[str, int]
    ) -> Values:
        """Return the commands for one step. The `rules` are only consulted, and do not change."""
        requests = {
            name: _REQUESTS[Level(level)]
            for name, level in levels.items()
            if level and (name in self._switchable or (level < 0 and name in self._stoppable))
        }
        wanted = copy(rules).setpoints(estimate, held_c, requests)
        for name, level in levels.items():
            if name in self._batteries and level:
                wanted[f"{name}.power_set_kw"] = (
                    max(level, 0) / Level.HIGHEST * self._batteries[name]
                )
            elif name in self._generators and level:
                is_called = self._cycling[name].is_called(wanted)
                rests = level < 0 and not is_called
                wanted[f"{name}.{SG_READY}"] = SgReady.NORMAL + (level if level > 0 else -rests)
                if name not in held_c and not (level > 0 and name in self._switchable):
                    outlet = f"{name}.outlet_set_c"
                    wanted[outlet] = self._outlet_c(name, wanted[outlet], level)
        return {name: float(wanted[name]) for name in self._commands}

    def response(
        self, rules: Rules, estimate: Estimate, held_c: Values, commands: Values
    ) -> Values:
        """Return all setpoints, once the local control has added its own to the commands."""
        outlets_c = {name: commands[f"{name}.outlet_set_c"] for name in self._by_outlet}
        requests = requests_in(commands, self._generators)
        return rules.setpoints(estimate, held_c | outlets_c, requests) | commands

    def _outlet_c(self, name: str, usual_c: float, level: int) -> float:
        """Return the outlet setpoint of a generator that can be moved by nothing else."""
        lowest_c = self._generators[name].min_outlet_c
        if usual_c < lowest_c:  # it is in series, and off
            return usual_c
        if level > 0:
            return usual_c + level / Level.HIGHEST * max(self._highest_c[name] - usual_c, 0)
        spare_k = max(self._plant.rules.outlet_above_band_k - LEAST_MARGIN_K, 0)
        return max(usual_c - spare_k, lowest_c)

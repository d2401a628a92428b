"""The local protection of the tanks: which loops can overheat them, and how much room is left."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.terminals import HIGH_LIMIT_MARGIN_K
from heatloop.components.protocol.twin import UNPROTECTED, Headroom
from heatloop.components.roles import Conduit, Exchanger, HeatSource
from heatloop.components.tank import dynamics as tanks
from heatloop.core import water
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import Layers, Port
from heatloop.plant.plant import Plant


@dataclass(frozen=True)
class HighLimits:
    """The high limits of a plant's tanks. They throttle loops, or in PLC mode trip their pumps."""

    plant: Plant

    def headroom(self, tank: str, layers: Layers) -> Headroom:
        """Return the room that a tank has left for each of the loops that can overheat it."""
        if self.plant.under_plc:
            return UNPROTECTED
        return tanks.headroom(self.plant.tanks[tank], layers[tank], len(self._hot_legs(tank)))

    def is_direct(self, vias: Sequence[Port]) -> bool:
        """Return whether a leg passes nothing but pipes."""
        return all(isinstance(self.plant.devices[via.component], Conduit) for via in vias)

    def heated_tanks(self, name: str) -> list[tuple[str, Port]]:
        """Return each tank that a loop's devices can overheat, with the port that feeds it.

        Those are exchangers, and heat sources without an outlet setpoint.
        """
        plant, loop = self.plant, self.plant.loops[name]
        found = []
        for via in loop.main_leg.vias:
            device = plant.devices[via.component]
            if place := device.immersion:
                found.append((place.component, loop.before(via)))
            if isinstance(device, HeatSource | Exchanger) and not isinstance(device, HeatGenerator):
                found.append((loop.main_leg.target.component, loop.main_leg.vias[-1]))
        return list(dict.fromkeys(found))

    def is_overheating(self, loop: str, layers: Layers) -> Number:
        """Return whether a tank that this loop can overheat is above its high limit."""
        is_hot: Number = 0
        for name, tank in self.plant.tanks.items():
            if loop in self._hot_legs(name):
                trip_kj_kg = water.enthalpy_kj_kg(tank.max_temp_c + HIGH_LIMIT_MARGIN_K)
                is_hot = ca.fmax(is_hot, layers[name][0] > trip_kj_kg)
        return is_hot

    def _hot_legs(self, name: str) -> list[str]:
        """Return the loop of each leg that can overheat a tank: through its devices, or from a
        tank with a higher limit."""
        loops, tanks = self.plant.loops, self.plant.tanks
        return [loop for loop in loops for tank, _ in self.heated_tanks(loop) if tank == name] + [
            loop_name
            for loop_name, loop in loops.items()
            for origin, vias, target in loop.legs
            if target.component == name
            and self.is_direct(vias)
            and tanks[origin.component].max_temp_c > tanks[name].max_temp_c
        ]

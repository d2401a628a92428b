"""The flows that the MPC does not decide, because they are matched across a heat exchanger."""

from collections.abc import Mapping

from heatloop.components.roles import Exchanger, HeatSource
from heatloop.core.numerics.maths import Number
from heatloop.plant.plant import Plant


class MatchedFlows:
    """Gives the loop behind a heat source's exchanger the heat capacity rate of the loop before it.

    That is how such pumps are run, and a plan cannot then count on heat that stays in the circuit.
    """

    def __init__(self, plant: Plant) -> None:
        self._leaders: dict[str, tuple[str, float]] = {}
        commanded, sources = plant.commanded_loops(), plant.devices_of(HeatSource)
        for name, exchanger in plant.devices_of(Exchanger).items():
            if exchanger.immersion:
                continue
            (primary,) = plant.loops_through(name, exchanger.primary)
            (secondary,) = plant.loops_through(name, exchanger.secondary)
            is_heated = any(device in sources for device, _ in plant.loops[primary].passages)
            is_passive = all(device not in sources for device, _ in plant.loops[secondary].passages)
            if is_heated and is_passive and {primary, secondary} <= commanded.keys():
                matched = plant.capacity_share(primary) / plant.capacity_share(secondary)
                highest = commanded[secondary] / commanded[primary]
                self._leaders[secondary] = primary, min(matched, highest)

    def of(self, flows_kg_s: Mapping[str, Number]) -> dict[str, Number]:
        """Return the flows of the matched loops, from those of all commanded loops."""
        return {loop: ratio * flows_kg_s[leader] for loop, (leader, ratio) in self._leaders.items()}

"""The comparison of what a plant does with what it was told."""

import math
from collections import Counter
from collections.abc import Collection, Iterator

from heatloop.components.generator.base import OFF_C, HeatGenerator
from heatloop.controller.estimation.estimator import Estimate
from heatloop.core import signals
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S
from heatloop.plant.plant import Plant

PATIENCE_STEPS = 3
"""The control steps in a row for which a deviation must last, beyond any minimum run."""
FLOWING_SHARE, OUTLET_ERROR_K = 0.1, 4.0
"""The share of its range from which a pump counts as running, and a notable error of an outlet."""
FREE_SHARE = 0.9
"""Within this share of its flow limits, a generator's local control can hold its outlet."""


def observed_setpoints(plant: Plant, readings: Values) -> Values:
    """Return the setpoints that the readings show to be acting: flows, and running outlets.

    Each lies within its range, and a reading that cannot be right is left out.
    """
    found = {
        signals.flow_set(loop): min(max(flow_kg_s, 0.0), max_kg_s)
        for loop, max_kg_s in plant.commanded_loops().items()
        for flow_kg_s in [readings.get(signals.flow(loop), math.nan)]
        if -FLOWING_SHARE <= flow_kg_s / max_kg_s <= 1 + FLOWING_SHARE
    }
    in_series = plant.generators_in_series()
    for name, unit in plant.devices_of(HeatGenerator).items():
        outlet_c = readings.get(f"{name}.outlet_temp_c", math.nan)
        is_flowing = any(found.get(signals.flow_set(loop)) for loop in plant.sink_loops(name))
        if name in in_series and not readings.get(f"{name}.heat_kw"):
            found[f"{name}.outlet_set_c"] = OFF_C
            continue
        is_shown = (is_flowing or name in in_series) and 0 < outlet_c <= plant.temp_range_c[1]
        outlet_c = outlet_c if is_shown else unit.min_outlet_c
        found[f"{name}.outlet_set_c"] = min(max(outlet_c, unit.min_outlet_c), unit.max_outlet_c)
    return found


class FollowingMonitor:
    """Finds the setpoints, among those that are `commanded`, which the plant lastingly ignores.

    Local control may lower a flow, so only what it cannot explain counts: a pump that runs though
    it is off, a generator that never starts, and an outlet that is held at another temperature.
    """

    def __init__(self, plant: Plant, commanded: Collection[str]) -> None:
        self._plant, self._commanded = plant, commanded
        self._generators, self._max_kg_s = plant.devices_of(HeatGenerator), plant.commanded_loops()
        self._run_on_steps = {
            signals.flow_set(connection.loop): unit.min_run_s // STEP_S
            for name, unit in self._generators.items()
            for connection in plant.installation(name).connections
        }
        self._in_series = plant.generators_in_series()
        self._steps: Counter[str] = Counter()

    def ignored(self, sent: Values, estimate: Estimate) -> list[str]:
        """Add a step in which `sent` were in force, and return the setpoints that are ignored."""
        deviating = {name for name in self._deviating(sent, estimate) if name in self._commanded}
        self._steps = Counter({name: self._steps[name] + 1 for name in sorted(deviating)})
        return [
            name
            for name, steps in self._steps.items()
            if steps >= PATIENCE_STEPS + self._run_on_steps.get(name, 0) * (not sent[name])
        ]

    def _deviating(self, sent: Values, estimate: Estimate) -> Iterator[str]:
        readings = estimate.readings
        for loop, max_kg_s in self._max_kg_s.items():
            is_flowing = readings.get(signals.flow(loop), 0) > FLOWING_SHARE * max_kg_s
            if is_flowing and sent.get(signals.flow_set(loop)) == 0:
                yield signals.flow_set(loop)
        for name, unit in self._generators.items():
            loops, outlet = self._plant.sink_loops(name), f"{name}.outlet_set_c"
            if estimate.state.status(name).has_failed:
                yield from (n for n in map(signals.flow_set, loops) if sent.get(n))
            if name in self._in_series:  # others have a say in its flow, and so in its outlet
                continue
            flows = {loop: readings.get(signals.flow(loop), 0) for loop in loops}
            is_free = FREE_SHARE * sum(flows.values()) > unit.min_flow_kg_s and all(
                flow < FREE_SHARE * self._max_kg_s[loop] for loop, flow in flows.items()
            )
            if is_free and outlet in sent and (outlet_c := readings.get(f"{name}.outlet_temp_c")):
                aim_c = min(sent[outlet], self._plant.max_outlet_c(name))
                yield from [outlet] * (abs(outlet_c - aim_c) > OUTLET_ERROR_K)

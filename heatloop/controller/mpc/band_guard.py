"""The low-temperature override of a plan, for tanks whose generators cannot follow it closely."""

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import HeatConsumer
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.rules.requirement import Requirements
from heatloop.controller.rules.supply_guard import SupplyGuard
from heatloop.core import signals
from heatloop.core.ports import TOP, at_port
from heatloop.core.signals import Values
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant


class BandGuard:
    """Finds the supply tanks that would run out of hot water under a rounded step of a plan.

    It watches those that an on/off generator heats, or one that also heats another tank.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, self._units = plant, plant.devices_of(HeatGenerator)
        self._legs = {
            name: {loop: plant.heated_leg(loop) for loop in plant.sink_loops(name)}
            for name in self._units
        }
        watched: set[str] = set()
        for name, unit in self._units.items():
            heated = {leg.target.component for leg in self._legs[name].values()}
            if unit.is_on_off or len(heated) > 1:
                watched |= heated
        self._needs = {
            tank: Requirements(plant, at_top)
            for tank, served in plant.consumers_by_tank(HeatConsumer).items()
            if tank in watched
            if (at_top := {n: c for n, c in served.items() if plant.supply_port(n).side == TOP})
        }

    def running_out(self, setpoints: Values, estimate: Estimate, air_c: float) -> set[str]:
        """Return the tanks whose supply would leave its band before the next plan could help."""
        found, readings = set(), estimate.readings
        for tank, needs in self._needs.items():
            need = needs.now(readings, air_c)
            guard = SupplyGuard(need, self._plant.tanks[tank], estimate.layers_c[tank], readings)
            heat_kw, inflow_c = self._charge(tank, setpoints, estimate)
            if guard.lacking_kw(heat_kw, inflow_c or need.target_c, 0.0) > 0:
                found.add(tank)
        return found

    def _charge(self, tank: str, setpoints: Values, estimate: Estimate) -> tuple[float, float]:
        """Return the heat that available generators bring to a tank, and its mean temperature."""
        heat_kw = weighted_kw_c = 0.0
        for name, legs in self._legs.items():
            outlet_c = setpoints[f"{name}.outlet_set_c"]
            for loop, leg in legs.items():
                if leg.target.component == tank and estimate.state.status(name).is_available:
                    lift_k = max(outlet_c - at_port(estimate.layers_c, leg.origin), 0)
                    own_kw = setpoints.get(signals.flow_set(loop), 0) * CP * lift_k
                    heat_kw, weighted_kw_c = heat_kw + own_kw, weighted_kw_c + own_kw * outlet_c
        return heat_kw, weighted_kw_c / heat_kw if heat_kw else 0.0

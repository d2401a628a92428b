"""Each device's part of the horizon problem, for one interval.

Every equation has a unique solution at zero flow, and no measured state is infeasible.
"""

from dataclasses import dataclass, field
from functools import partial

import pyomo.environ as pyo

from heatloop.components.battery import Battery, storing_kw
from heatloop.components.collector import model
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heat_pump.model import COP_WIDTH, HeatPump, power_per_heat
from heatloop.components.heater import Boiler, Heater
from heatloop.components.process.model import Process, draw
from heatloop.controller.mpc.nlp.auxiliary_variables import shorten
from heatloop.controller.mpc.nlp.scaling import Scales
from heatloop.core import water
from heatloop.core.numerics.maths import Number, larger
from heatloop.core.signals import AIR_TEMP, WATER_RANGE_C
from heatloop.core.water import Stream
from heatloop.plant.hydraulics import Hydraulics, at_port
from heatloop.plant.loops import Port

SHORTFALL_KWH_PER_KWH_K = 0.5
"""The penalty on a kWh supplied 1 K too cold, in kWh of electricity: far more than it can save."""
REFERENCE_FLOW_SHARE, REFERENCE_ABOVE_FROST_K = 0.01, 10.0
"""A trickle of cool water, as a share of the least flow, fixes an idle source's temperature."""
INFLOW_SLACK_K = 0.4
MIN_LOAD_SHARE = 0.05
STORE_WIDTH_SHARE = 0.05
STORE_USE_SHARE = 0.005
"""The penalty on a store at full power, as a share of that: it rests where nothing is gained."""
SLACK = 0.02
"""Limits that would all meet at zero flow, where IPOPT cannot tell them apart, give this much."""
VALVE_WIDTH_KJ_KG = 1.0


@dataclass
class Effects:
    """What the devices add up to in one interval."""

    outlets_kj_kg: dict[Port, Number] = field(default_factory=dict)
    valve_flows_kg_s: dict[str, Number] = field(default_factory=dict)
    load_kw: Number = 0.0
    storing_kw: dict[str, Number] = field(default_factory=dict)
    fuel_kw: Number = 0.0
    penalty_kw: Number = 0.0
    """These two in electricity at the usual price."""


@dataclass(frozen=True)
class DeviceModels:
    """Writes devices into the Pyomo block of one interval."""

    block: pyo.Block
    hydraulics: Hydraulics
    scales: Scales
    effects: Effects = field(default_factory=Effects)

    def add_heat_pump(self, name: str, pump: HeatPump, outlet_c: Number) -> None:
        """Its map gives the electricity, and the source the rest of the heat."""
        part, scales = self._add_generator(name, pump, outlet_c), self.scales
        part.source_kj_kg = scales.enthalpy(_water(pump.min_source_c, WATER_RANGE_C[1]))
        source_c = water.temperature_c(part.source_kj_kg)
        share = self.block.model().power_factor[name] * power_per_heat(
            pump, source_c, outlet_c, COP_WIDTH
        )
        part.power_kw = pyo.Expression(expr=part.heat_kw * share)
        trickle = Stream(
            REFERENCE_FLOW_SHARE * pump.min_flow_kg_s,
            water.enthalpy_kj_kg(pump.min_source_c + REFERENCE_ABOVE_FROST_K),
        )
        source = self.hydraulics.into_device(name, "source")
        warming_kw = water.heat_to_reach_kw([*source, trickle], part.source_kj_kg)
        part.cooling = scales.power(pyo.Constraint(expr=warming_kw == part.power_kw - part.heat_kw))

        self.effects.outlets_kj_kg[Port(name, "source")] = part.source_kj_kg
        self.effects.load_kw += part.power_kw

    def add_heater(self, name: str, heater: Heater, outlet_c: Number) -> None:
        part, model = self._add_generator(name, heater, outlet_c), self.block.model()
        power_kw = heater.power_kw(part.heat_kw, outlet_c, self.block.given[AIR_TEMP])
        part.power_kw = pyo.Expression(expr=model.power_factor[name] * power_kw)
        self.effects.load_kw += part.power_kw
        if isinstance(heater, Boiler):
            self.effects.fuel_kw += model.fuel_price[name] * heater.fuel_kw(part.heat_kw)

    def _add_generator(self, name: str, unit: HeatGenerator, outlet_c: Number) -> pyo.Block:
        """The sink flows and the outlet setpoint give the heat."""
        part, scales, plant = self.block.device[name], self.scales, self.hydraulics.plant
        sink, outlet_kj_kg = (
            self.hydraulics.into_device(name, unit.sink),
            water.enthalpy_kj_kg(outlet_c),
        )
        part.heat_kw = scales.power(
            pyo.Var(bounds=(-SLACK * unit.max_heat_kw, unit.max_heat_kw), initialize=0)
        )
        part.heating = scales.power(
            pyo.Constraint(expr=part.heat_kw == water.heat_to_reach_kw(sink, outlet_kj_kg))
        )
        # Its pumps stop with it, so it cannot serve as a mere pipe.
        floor_kw = max(unit.min_heat_kw, MIN_LOAD_SHARE * unit.max_heat_kw)
        max_kg_s = max(map(plant.max_flow_kg_s, plant.sink_loops(name)))
        min_kw = floor_kw * water.total_flow_kg_s(sink) / max_kg_s
        part.min_load = scales.power(pyo.Constraint(expr=part.heat_kw >= min_kw - SLACK * floor_kw))
        self.effects.outlets_kj_kg[Port(name, unit.sink)] = outlet_kj_kg
        return part

    def add_battery(self, name: str, battery: Battery) -> None:
        """One variable for both ways, so that it cannot burn power when that pays."""
        power_kw, width_kw = self.block.store_kw[name], STORE_WIDTH_SHARE * battery.max_kw
        resting_kw = storing_kw(battery, 0.0, width_kw)
        self.effects.storing_kw[name] = storing_kw(battery, power_kw, width_kw) - resting_kw
        self.effects.load_kw += power_kw
        self.effects.penalty_kw += STORE_USE_SHARE * power_kw**2 / battery.max_kw

    def add_collector(self, name: str, field: model.Collector) -> None:
        """A steady balance, which tends to stagnation as the flow stops."""
        part, given = self.block.device[name], self.block.given
        inflows = self.hydraulics.into_device(name)
        part.outlet_kj_kg = self.scales.enthalpy(_water(*model.TEMP_RANGE_C))
        part.heat_kw = pyo.Expression(expr=water.heat_to_reach_kw(inflows, part.outlet_kj_kg))
        plant, shorter = self.hydraulics.plant, partial(shorten, self.block, self.scales)
        max_kg_s = max(map(plant.max_flow_kg_s, plant.loops_through(name)))
        flow_kg_s = shorter(max_kg_s, water.total_flow_kg_s(inflows))
        heat_kw = shorter(self.scales.power_kw, part.heat_kw)
        weather = given[f"{name}.irradiance_w_m2"], given[AIR_TEMP]
        gain_kw = model.gain_kw(field, flow_kg_s, heat_kw, part.outlet_kj_kg, *weather)
        part.balance = self.scales.power(pyo.Constraint(expr=heat_kw == gain_kw))
        self.effects.outlets_kj_kg[Port(name)] = part.outlet_kj_kg

    def add_process(self, name: str, process: Process, following: pyo.Block) -> None:
        """The band is soft. It binds at the interval's end, so also for the `following` demand."""
        plant, part, given = self.hydraulics.plant, self.block.device[name], self.block.given
        tank_kj_kg = at_port(self.hydraulics.layers_kj_kg, plant.supply_port(name))
        demand = f"{name}.demand_kw"
        taken_kw = given[demand]
        if process.movable_kw:
            extra_kw = self.effects.storing_kw[name] = self.block.store_kw[name]
            taken_kw = taken_kw + extra_kw
            self.effects.penalty_kw += STORE_USE_SHARE * extra_kw**2 / process.movable_kw
        served = draw(
            process, tank_kj_kg, taken_kw, given[f"{name}.circuit_kg_s"], VALVE_WIDTH_KJ_KG
        )
        (loop,) = plant.loops_through(name)
        self.effects.valve_flows_kg_s[loop] = served.flow_kg_s
        self.effects.outlets_kj_kg[Port(name)] = served.return_kj_kg

        part.shortfall_k = pyo.Var(bounds=(0, 2 * WATER_RANGE_C[1]), initialize=0)
        part.supply = pyo.Constraint(
            expr=water.temperature_c(tank_kj_kg) + part.shortfall_k >= lowest_supply_c(process)
        )
        at_stake_kw = (given[demand] + following.given[demand]) / 2 + 1e-4 * self.scales.power_kw
        self.effects.penalty_kw += SHORTFALL_KWH_PER_KWH_K * at_stake_kw * part.shortfall_k


def guard_inflow(part: pyo.Block, process: Process, inflows: list[Stream]) -> None:
    """The real layer at a process's outlet is thin, and soon as warm as what flows into it. So
    that mix must reach the band too, however much heat the model's thick layer holds. Heat to
    spare counts by a third, as a heat pump is slower to start than a cold loop's pump."""
    if inflows and process.max_flow_kg_s:
        floor_kj_kg = water.enthalpy_kj_kg(lowest_supply_c(process))
        lacks = ((flow, floor_kj_kg - enthalpy) for flow, enthalpy in inflows)
        lacking_kw = sum(flow * larger(lack, lack / 3, VALVE_WIDTH_KJ_KG) for flow, lack in lacks)
        lacking_k = lacking_kw / (process.max_flow_kg_s * water.TYPICAL_KJ_KG_K)
        part.inflow = pyo.Constraint(expr=lacking_k <= part.shortfall_k + INFLOW_SLACK_K)


def lowest_supply_c(process: Process) -> float:
    return min(process.supply_band_c[0] + process.margin_k, process.target_c)


def _water(lowest_c: float, highest_c: float) -> pyo.Var:
    bounds = water.enthalpy_kj_kg(lowest_c), water.enthalpy_kj_kg(highest_c)
    return pyo.Var(bounds=bounds, initialize=bounds[0] + (bounds[1] - bounds[0]) / 3)

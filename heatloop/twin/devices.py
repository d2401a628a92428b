"""The collector, PV, battery and process in the twin, and the choice of a part for each device."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca

from heatloop.components.battery import Battery, storing_kw
from heatloop.components.collector.model import TEMP_RANGE_C, Collector, gain_kw
from heatloop.components.generator.local_control import HeaterModel
from heatloop.components.heat_pump.local_control import HeatPumpModel
from heatloop.components.heat_pump.model import HeatPump
from heatloop.components.heater import Heater
from heatloop.components.process.model import Process, draw
from heatloop.components.protocol.twin import LoopInlet, Response, TwinModel
from heatloop.components.pv import PV, available_kw
from heatloop.core import water
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import AIR_TEMP
from heatloop.core.water import Stream
from heatloop.plant.plant import Plant

FULL_FLOW_K = 2.0
"""A solar pump reaches its setpoint once the collector is this much warmer than its tank."""


@dataclass(frozen=True)
class CollectorPart:
    """The field as one heat capacity. Its pumps never cool a tank, and never overheat one."""

    name: str
    collector: Collector
    max_flow_kg_s: float

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {"outlet_kj_kg": water.enthalpy_kj_kg(air_temp_c)}

    def longest_step_s(self) -> float:
        field = self.collector
        hottest_w_m2_k = field.loss_w_m2_k + 2 * field.loss_w_m2_k2 * TEMP_RANGE_C[1]
        loss_kg_s = field.area_m2 * hottest_w_m2_k / 1000 / water.TYPICAL_KJ_KG_K
        # Twice the flow, because within the thermostat's band the flow rises with the heat too.
        return field.mass_kg / (2 * self.max_flow_kg_s + loss_kg_s)

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        outlet = state["outlet_kj_kg"]
        inflows = {}
        for feed in feeds[""]:
            warmer_k = (outlet - feed.enthalpy_kj_kg) / water.TYPICAL_KJ_KG_K
            wanted_kg_s = feed.set_kg_s * _clip(warmer_k / FULL_FLOW_K, 0, 1)
            flow_kg_s = feed.target.throttle(Stream(wanted_kg_s, outlet))
            inflows[feed.loop] = Stream(flow_kg_s, feed.enthalpy_kj_kg)
        streams = list(inflows.values())
        heat_kw = water.heat_to_reach_kw(streams, outlet)
        warmed, more = self.warm(outlet, streams, inputs, step_s)
        outlet_c = _clip(water.temperature_c(outlet), *TEMP_RANGE_C)
        return Response(
            outputs={"outlet_temp_c": outlet_c, "heat_kw": heat_kw, **more},
            state={"outlet_kj_kg": warmed},
            flows_kg_s={loop: stream.flow_kg_s for loop, stream in inflows.items()},
            outlets_kj_kg={"": outlet},
        )

    def warm(
        self,
        outlet_kj_kg: Number,
        streams: Sequence[Stream],
        inputs: Mapping[str, Number],
        step_s: Number,
    ) -> tuple[Number, dict[str, Number]]:
        """The field itself, without its pumps: the outlet after a step, and further outputs."""
        weather = inputs[f"{self.name}.irradiance_w_m2"], inputs[AIR_TEMP]
        flow_kg_s = water.total_flow_kg_s(streams)
        carried_kw = water.heat_to_reach_kw(streams, outlet_kj_kg)
        absorbed_kw = gain_kw(self.collector, flow_kg_s, carried_kw, outlet_kj_kg, *weather)
        kept_kw = absorbed_kw - carried_kw
        warmed = outlet_kj_kg + step_s * kept_kw / self.collector.mass_kg
        return _clip(warmed, *map(water.enthalpy_kj_kg, TEMP_RANGE_C)), {}


def _clip(value: Number, lowest: Number, highest: Number) -> Number:
    return ca.fmin(ca.fmax(value, lowest), highest)


class _Instant:
    """A part that is stable at any step."""

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {}

    def longest_step_s(self) -> float:
        return math.inf


@dataclass(frozen=True)
class PVPart(_Instant):
    name: str
    pv: PV

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        sunlit_kw = available_kw(self.pv, inputs[f"{self.name}.irradiance_w_m2"], inputs[AIR_TEMP])
        power_kw = ca.fmin(sunlit_kw, inputs[f"{self.name}.limit_set_kw"])
        return Response(outputs={"power_kw": power_kw}, load_kw=-power_kw)


@dataclass(frozen=True)
class BatteryPart(_Instant):
    """It follows its setpoint until it is full or empty."""

    name: str
    battery: Battery

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {"stored_kwh": self.battery.initial_share * self.battery.capacity_kwh}

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        battery, stored_kwh, hours = self.battery, state["stored_kwh"], step_s / 3600
        power_kw = _clip(
            inputs[f"{self.name}.power_set_kw"],
            -stored_kwh * battery.one_way_share / hours,
            (battery.capacity_kwh - stored_kwh) / battery.one_way_share / hours,
        )
        after_kwh = _clip(
            stored_kwh + hours * storing_kw(battery, power_kw), 0, battery.capacity_kwh
        )
        outputs = {"power_kw": power_kw, "stored_kwh": (stored_kwh + after_kwh) / 2}
        return Response(outputs, {"stored_kwh": after_kwh}, load_kw=power_kw)


@dataclass(frozen=True)
class ProcessPart(_Instant):
    name: str
    process: Process

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {"ahead_kwh": 0.0} if self.process.movable_kw else {}

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        (feed,) = feeds[""]
        demand_kw, circuit_kg_s = (
            inputs[f"{self.name}.{q}"] for q in ("demand_kw", "circuit_kg_s")
        )
        moved = {}
        if self.process.movable_kw:
            ahead_kwh, max_kwh, hours = (
                state["ahead_kwh"],
                self.process.max_ahead_kwh,
                step_s / 3600,
            )
            extra_kw = _clip(inputs[f"{self.name}.extra_set_kw"], -demand_kw, demand_kw)
            moved["ahead_kwh"] = _clip(ahead_kwh + hours * extra_kw, -max_kwh, max_kwh)
            demand_kw = demand_kw + (moved["ahead_kwh"] - ahead_kwh) / hours
        served = draw(self.process, feed.enthalpy_kj_kg, demand_kw, circuit_kg_s)
        return Response(
            state=moved,
            outputs={
                **moved,
                "heat_kw": served.flow_kg_s * (feed.enthalpy_kj_kg - served.return_kj_kg),
                "supply_temp_c": water.temperature_c(served.supply_kj_kg),
                "return_temp_c": water.temperature_c(served.return_kj_kg),
            },
            flows_kg_s={feed.loop: served.flow_kg_s},
            outlets_kj_kg={"": served.return_kj_kg},
        )


def part_for(plant: Plant, name: str) -> TwinModel:
    device = plant.devices[name]
    loops = tuple(loop for side in device.ports for loop in plant.loops_through(name, side))
    match device:
        case HeatPump():
            return HeatPumpModel(name, device, plant.max_outlet_c(name), loops)
        case Heater():
            return HeaterModel(name, device, plant.max_outlet_c(name), loops)
        case Battery():
            return BatteryPart(name, device)
        case Collector():
            return CollectorPart(name, device, sum(map(plant.max_flow_kg_s, loops)))
        case PV():
            return PVPart(name, device)
        case Process():
            return ProcessPart(name, device)

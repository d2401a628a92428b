"""The time step of the whole plant, as a pure function of state, setpoints and disturbances."""

from collections.abc import Mapping, Sequence

import casadi as ca

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.terminals import HIGH_LIMIT_MARGIN_K
from heatloop.components.protocol.twin import UNPROTECTED, LoopInlet, TwinModel, TwinState
from heatloop.components.roles import (
    HeatSource,
)
from heatloop.components.tank import dynamics as tanks
from heatloop.components.tank.model import TankStreams
from heatloop.core import signals, water
from heatloop.core.errors import InputError
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import Layers, Port, at_port
from heatloop.core.water import Stream
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.plant import Plant

SHORTEST_STEP_S = 0.5
"""The shortest integration step. A plant that needs a shorter one is refused."""
LONGEST_PLC_STEP_S = 1.0
"""The longest step in PLC mode, in which timers, ramps and safeties work in seconds."""


class Dynamics:
    """The composition of the devices' twin models and the tanks into one explicit time step."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.pumps = plant.pumps()
        self.parts: dict[str, TwinModel] = {}
        for name, at in plant.installations().items():
            model = self.model_of(at)
            self.parts[name] = plant.devices[name].plc_model(at, model) if at.under_plc else model

    def model_of(self, at: Installation) -> TwinModel:
        """Return a device's twin model. A subclass overrides this to put an FMU in its place."""
        return self.plant.devices[at.name].twin_model(at)

    def initial_state(self, air_temp_c: Number, temps_c: Layers | None = None) -> TwinState:
        """Return the state at the start. `temps_c` replaces the plant file's tank temperatures."""
        state = {name: part.initial_state(air_temp_c) for name, part in self.parts.items()}
        for name, tank in self.plant.tanks.items():
            state[name] = tanks.initial_state(temps_c[name] if temps_c else tank.initial_temps_c())
        return state | {name: pump.initial_state() for name, pump in self.pumps.items()}

    def longest_step_s(self) -> float:
        """Return the longest integration step that is stable whatever the setpoints."""
        limits = {f"devices.{name}": part.longest_step_s() for name, part in self.parts.items()}
        for name, tank in self.plant.tanks.items():
            throughput_kg_s = sum(map(self.plant.max_flow_kg_s, self.plant.loops_into(name)))
            limits[f"tanks.{name}"] = tanks.longest_step_s(tank, throughput_kg_s)
        place = min(limits, key=limits.__getitem__)
        if limits[place] < SHORTEST_STEP_S:
            raise InputError(
                f"{place}: its loops can flush it (or one layer of it) in {limits[place]:.2g} s, "
                f"and the twin needs {SHORTEST_STEP_S} s; check its size, layers and max_kg_s"
            )
        return min(limits[place], LONGEST_PLC_STEP_S) if self.plant.under_plc else limits[place]

    def step(
        self, state: TwinState, inputs: Mapping[str, Number], step_s: Number
    ) -> tuple[TwinState, dict[str, Number]]:
        """Return the next state, and the mean of every signal during the step."""
        plant = self.plant
        layers = {name: list(state[name].values()) for name in plant.tanks}
        following: TwinState = {}
        outputs = dict(inputs)
        flows = {name: inputs.get(signals.flow_set(name), 0.0) for name in plant.loops}
        for name, pump in self.pumps.items():
            response = pump.step(state[name], inputs, self._is_overheating(name, layers), step_s)
            following[name] = dict(response.state)
            flows |= response.flows_kg_s
            outputs |= {f"{name}.{key}": value for key, value in response.outputs.items()}
        feeds = self._feeds(layers, flows)
        flows = {name: feed.set_kg_s for name, feed in feeds.items()}
        outlets: dict[Port, Number] = {}
        load_kw: Number = 0.0

        for name, part in self.parts.items():
            passages = {
                side: [feeds[loop] for loop in plant.loops_through(name, side)]
                for side in plant.devices[name].ports
            }
            response = part.step(state[name], inputs, passages, step_s)
            following[name] = dict(response.state)
            flows |= response.flows_kg_s
            outlets |= {Port(name, side): h for side, h in response.outlets_kj_kg.items()}
            outputs |= {f"{name}.{key}": value for key, value in response.outputs.items()}
            load_kw += response.load_kw

        hydraulics = Hydraulics(plant, layers, flows)
        for name, tank in plant.tanks.items():
            streams = hydraulics.at_tank(name, outlets)
            after, heat_flows = self.step_tank(name, layers[name], streams, inputs, step_s)
            following[name] = dict(zip(state[name], after, strict=True))
            outputs |= {f"{name}.{key}": value for key, value in heat_flows.items()}
            for signal, old, new in zip(tank.layer_signals(name), layers[name], after, strict=True):
                outputs[signal] = water.temperature_c((old + new) / 2)

        outputs |= {signals.flow(name): flow for name, flow in flows.items()}
        outputs[signals.PUMPS] = plant.pumps_kw(flows)
        load_kw += outputs[signals.PUMPS]
        outputs[signals.IMPORT], outputs[signals.EXPORT] = ca.fmax(load_kw, 0), ca.fmax(-load_kw, 0)
        return following, outputs

    def step_tank(
        self,
        name: str,
        layers: Sequence[Number],
        streams: TankStreams,
        inputs: Mapping[str, Number],
        step_s: Number,
    ) -> tuple[list[Number], dict[str, Number]]:
        """Advance one tank. A subclass overrides this to put an FMU in the tank's place."""
        return tanks.step_tank(self.plant.tanks[name], layers, streams, step_s)

    def _feeds(self, layers: Layers, flows_kg_s: Mapping[str, Number]) -> dict[str, LoopInlet]:
        """Return each loop's inlet, with its flow cut where a direct leg would overheat a tank."""
        headroom = {
            name: UNPROTECTED
            if self.plant.under_plc
            else tanks.headroom(tank, layers[name], len(self._hot_legs(name)))
            for name, tank in self.plant.tanks.items()
        }
        feeds = {}
        for name, loop in self.plant.loops.items():
            flow_kg_s = flows_kg_s[name]
            for origin, via, target in loop.legs:
                if via is None:
                    stream = Stream(flow_kg_s, at_port(layers, origin))
                    flow_kg_s = headroom[target.component].throttle(stream)
            origin, _, target = loop.main_leg
            feeds[name] = LoopInlet(
                name,
                flow_kg_s,
                self.plant.max_flow_kg_s(name),
                at_port(layers, origin),
                headroom[target.component],
            )
        return feeds

    def _is_overheating(self, loop: str, layers: Layers) -> Number:
        """Return whether a tank that this loop can overheat is above its high limit."""
        is_hot: Number = 0
        for name, tank in self.plant.tanks.items():
            if loop in self._hot_legs(name):
                trip_kj_kg = water.enthalpy_kj_kg(tank.max_temp_c + HIGH_LIMIT_MARGIN_K)
                is_hot = ca.fmax(is_hot, layers[name][0] > trip_kj_kg)
        return is_hot

    def _hot_legs(self, name: str) -> list[str]:
        """Return the loop of each leg that can overheat a tank: one from a heat source without an
        outlet setpoint, or from a tank with a higher limit."""
        plant = self.plant
        unregulated = plant.devices_of(HeatSource).keys() - plant.devices_of(HeatGenerator).keys()
        return [
            loop_name
            for loop_name, loop in plant.loops.items()
            for origin, via, target in loop.legs
            if target.component == name
            and (
                via.component in unregulated
                if via
                else plant.tanks[origin.component].max_temp_c > plant.tanks[name].max_temp_c
            )
        ]

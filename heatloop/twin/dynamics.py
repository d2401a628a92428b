"""The time step of the whole plant, as a pure function of state, setpoints and disturbances."""

from collections.abc import Mapping, Sequence

import casadi as ca

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.twin import LoopInlet, TwinState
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


class Dynamics:
    """The composition of the devices' twin models and the tanks into one explicit time step."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.parts = {n: plant.devices[n].twin_model(at) for n, at in plant.installations().items()}

    def initial_state(self, air_temp_c: Number, temps_c: Layers | None = None) -> TwinState:
        """Return the state at the start. `temps_c` replaces the plant file's tank temperatures."""
        state = {name: part.initial_state(air_temp_c) for name, part in self.parts.items()}
        for name, tank in self.plant.tanks.items():
            state[name] = tanks.initial_state(temps_c[name] if temps_c else tank.initial_temps_c())
        return state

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
        return limits[place]

    def step(
        self, state: TwinState, inputs: Mapping[str, Number], step_s: Number
    ) -> tuple[TwinState, dict[str, Number]]:
        """Return the next state, and the mean of every signal during the step."""
        plant = self.plant
        layers = {name: list(state[name].values()) for name in plant.tanks}
        feeds = self._feeds(layers, inputs)
        flows = {name: feed.set_kg_s for name, feed in feeds.items()}
        following: TwinState = {}
        outputs = dict(inputs)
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

    def _feeds(self, layers: Layers, inputs: Mapping[str, Number]) -> dict[str, LoopInlet]:
        """Return each loop's inlet, with its flow cut where a direct leg would overheat a tank."""
        headroom = {
            name: tanks.headroom(tank, layers[name], self._hot_legs(name))
            for name, tank in self.plant.tanks.items()
        }
        feeds = {}
        for name, loop in self.plant.loops.items():
            flow_kg_s = inputs.get(signals.flow_set(name), 0.0)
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

    def _hot_legs(self, name: str) -> int:
        """Count the legs that can overheat a tank: those from a heat source without an outlet
        setpoint, and those from a tank with a higher limit."""
        plant = self.plant
        unregulated = plant.devices_of(HeatSource).keys() - plant.devices_of(HeatGenerator).keys()
        return sum(
            via.component in unregulated
            if via
            else plant.tanks[origin.component].max_temp_c > plant.tanks[name].max_temp_c
            for loop in plant.loops.values()
            for origin, via, target in loop.legs
            if target.component == name
        )

"""The time step of the whole plant, as a pure function of state, setpoints and disturbances."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import casadi as ca

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.twin import (
    UNPROTECTED,
    LoopInlet,
    TwinModel,
    TwinState,
    clip,
)
from heatloop.components.roles import Consumer, HeatSource, RenewableGenerator
from heatloop.components.tank import dynamics as tanks
from heatloop.components.tank.model import TankStreams
from heatloop.core import signals, water
from heatloop.core.errors import InputError
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.ports import IMMERSED, Layers, Port, at_port
from heatloop.core.water import Stream
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.plant import Plant
from heatloop.twin.high_limits import HighLimits

SHORTEST_STEP_S = 0.5
"""The shortest integration step. A plant that needs a shorter one is refused."""
LONGEST_PLC_STEP_S = 1.0
"""The longest step in PLC mode, in which timers, ramps and safeties work in seconds."""
OVERRUN_K = 5.0
"""A circuit's pump overruns while the circuit is this much warmer than the water that it heats."""


class Dynamics:
    """The composition of the devices' twin models and the tanks into one explicit time step."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.pumps, self._high_limits = plant.pumps(), HighLimits(plant)
        self.parts: dict[str, TwinModel] = {}
        for name, at in plant.installations().items():
            model = self.model_of(at)
            self.parts[name] = plant.devices[name].plc_model(at, model) if at.under_plc else model
        self._series, self._order = plant.series_loops(), plant.device_order()

    def model_of(self, at: Installation) -> TwinModel:
        """Return a device's twin model. A subclass overrides this to put an FMU in its place."""
        return self.plant.devices[at.name].twin_model(at)

    def initial_state(self, air_temp_c: Number, temps_c: Layers | None = None) -> TwinState:
        """Return the state at the start. `temps_c` replaces the plant file's tank temperatures."""
        state = {name: part.initial_state(air_temp_c) for name, part in self.parts.items()}
        for name, tank in self.plant.tanks.items():
            state[name] = tanks.initial_state(temps_c[name] if temps_c else tank.initial_temps_c())
        state |= {name: {"flow_kg_s": 0.0} for name in self._paced()}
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
            response = pump.step(
                state[name], inputs, self._high_limits.is_overheating(name, layers), step_s
            )
            following[name] = dict(response.state)
            flows |= response.flows_kg_s
            outputs |= {f"{name}.{key}": value for key, value in response.outputs.items()}
        feeds = self._feeds(layers, flows)
        flows = {name: feed.set_kg_s / feed.capacity_share for name, feed in feeds.items()}
        for name, flow_kg_s in self._series_flows(state, inputs, layers, feeds, step_s).items():
            flows[name], following[name] = flow_kg_s, {"flow_kg_s": flow_kg_s}
        hydraulics = Hydraulics(plant, layers, flows)
        responses = self._respond(state, inputs, hydraulics, feeds, step_s)
        pumps_kw = plant.pumps_kw(flows)
        responses |= self._curtailed(state, inputs, responses, pumps_kw, step_s)
        for name, response in responses.items():
            following[name] = dict(response.state)
            outputs |= {f"{name}.{key}": value for key, value in response.outputs.items()}
        for name, tank in plant.tanks.items():
            streams = hydraulics.at_tank(name)
            after, heat_flows = self.step_tank(name, layers[name], streams, inputs, step_s)
            following[name] = dict(zip(state[name], after, strict=True))
            outputs |= {f"{name}.{key}": value for key, value in heat_flows.items()}
            for signal, old, new in zip(tank.layer_signals(name), layers[name], after, strict=True):
                outputs[signal] = water.temperature_c((old + new) / 2)

        outputs |= {signals.flow(name): flow for name, flow in flows.items()}
        outputs[signals.PUMPS] = pumps_kw
        load_kw = sum(response.load_kw for response in responses.values()) + pumps_kw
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

    def _respond(
        self,
        state: TwinState,
        inputs: Mapping[str, Number],
        hydraulics: Hydraulics,
        feeds: Mapping[str, LoopInlet],
        step_s: Number,
    ) -> dict[str, Response]:
        """Advance each device with the water that reaches it, and note that in `hydraulics`."""
        plant, responses = self.plant, {}

        def inlet(name: str, port: Port) -> LoopInlet:
            if name not in self._series:
                return feeds[name]
            loop = plant.loops[name]
            flow_kg_s, inlet_kj_kg = hydraulics.stream(name, loop.before(port))
            feed = replace(feeds[name], enthalpy_kj_kg=inlet_kj_kg, series_kg_s=flow_kg_s)
            if loop.max_kg_s or isinstance(plant.devices[port.component], Consumer):
                return feed
            return replace(feed, set_kg_s=flow_kg_s, max_kg_s=flow_kg_s)  # a valve sets the flow

        for name in self._order:
            device = plant.devices[name]
            passages = {
                side: [inlet(loop, Port(name, side)) for loop in plant.loops_through(name, side)]
                for side in device.ports
            }
            if place := device.immersion:
                passages[IMMERSED] = [LoopInlet("", 0, 0, hydraulics.leaving(place), UNPROTECTED)]
            responses[name] = self.parts[name].step(state[name], inputs, passages, step_s)
            hydraulics.note(name, responses[name], self._series)
        return responses

    def _paced(self) -> list[str]:
        """Return the loops in series whose flow the devices on them set, and no PLC's pump."""
        return [name for name in self.plant.loops if name in self._series - self.pumps.keys()]

    def _series_flows(
        self,
        state: TwinState,
        inputs: Mapping[str, Number],
        layers: Layers,
        feeds: Mapping[str, LoopInlet],
        step_s: Number,
    ) -> dict[str, Number]:
        """Return the flow of each paced loop, from a trial step at the flow that it last had.

        A consumer's valve has its way, or else the last heat source that wishes for any flow. With
        neither, the pump follows its setpoint.
        """
        plant, found = self.plant, {}
        flows = {name: feed.set_kg_s / feed.capacity_share for name, feed in feeds.items()}
        for name in self._paced():
            last_kg_s = state[name]["flow_kg_s"]
            unknown_kg_s = flows[name] if plant.loops[name].max_kg_s else plant.max_flow_kg_s(name)
            flows[name] = ca.if_else(last_kg_s > TINY, last_kg_s, unknown_kg_s)
        trial = Hydraulics(plant, layers, flows)
        responses = self._respond(state, inputs, trial, feeds, step_s) if self._paced() else {}
        for name in self._paced():
            loop, feed = plant.loops[name], feeds[name]
            pacing = plant.devices_of(HeatSource if loop.max_kg_s else Consumer)
            wishes = [responses[n].flows_kg_s[name] for n, _ in loop.passages if n in pacing]
            flow_kg_s = feed.set_kg_s * (self._overruns(name, layers) if wishes else 1)
            for wish_kg_s in wishes:
                flow_kg_s = ca.if_else(wish_kg_s > 0, wish_kg_s, flow_kg_s)
            for tank, port in self._high_limits.heated_tanks(name) if loop.max_kg_s else ():
                stream = Stream(flow_kg_s, trial.leaving(port))
                flow_kg_s = self._high_limits.headroom(tank, layers).throttle(stream)
            found[name] = flow_kg_s / feed.capacity_share
        return found

    def _overruns(self, name: str, layers: Layers) -> Number:
        """Return whether the pump of a generator's closed circuit runs on to pass on its heat.

        Otherwise a hot circuit would keep the generator from starting again.
        """
        plant, loop = self.plant, self.plant.loops[name]
        generators = plant.devices_of(HeatGenerator)
        if not (loop.max_kg_s and any(n in generators for n, _ in loop.passages)):
            return 0
        own, heated = loop.main_leg.origin, plant.heated_leg(name).origin
        return at_port(layers, own) - at_port(layers, heated) > OVERRUN_K * water.TYPICAL_KJ_KG_K

    def _curtailed(
        self,
        state: TwinState,
        inputs: Mapping[str, Number],
        responses: Mapping[str, Response],
        pumps_kw: Number,
        step_s: Number,
    ) -> dict[str, Response]:
        """Return the renewable generators' responses under the export limit, each cut alike."""
        limit_kw, generators = (
            self.plant.grid.max_export_kw,
            self.plant.devices_of(RenewableGenerator),
        )
        if limit_kw is None or self.plant.under_plc:
            return {}
        excess_kw = -sum(response.load_kw for response in responses.values()) - pumps_kw - limit_kw
        generated_kw = -sum(responses[name].load_kw for name in generators)
        kept_share = 1 - clip(excess_kw / (generated_kw + TINY), 0, 1)
        limits = {f"{n}.limit_set_kw": -kept_share * responses[n].load_kw for n in generators}
        return {
            n: self.parts[n].step(state[n], {**inputs, **limits}, {}, step_s) for n in generators
        }

    def _feeds(self, layers: Layers, flows_kg_s: Mapping[str, Number]) -> dict[str, LoopInlet]:
        """Return each loop's inlet, with its flow cut where a direct leg would overheat a tank."""
        plant, feeds = self.plant, {}
        headroom = {name: self._high_limits.headroom(name, layers) for name in plant.tanks}
        for name, loop in plant.loops.items():
            share = plant.capacity_share(name)
            flow_kg_s = flows_kg_s[name] * share
            for origin, vias, target in loop.legs:
                if self._high_limits.is_direct(vias):
                    stream = Stream(flow_kg_s, at_port(layers, origin))
                    flow_kg_s = headroom[target.component].throttle(stream)
            origin, _, target = loop.main_leg
            # A consumer's circuit counts as water, whatever its loop carries.
            max_kg_s = plant.max_flow_kg_s(name) * (share if loop.max_kg_s else 1)
            inlet_kj_kg, protection = at_port(layers, origin), headroom[target.component]
            feeds[name] = LoopInlet(
                name, flow_kg_s, max_kg_s, inlet_kj_kg, protection, share, None, inlet_kj_kg
            )
        return feeds

"""What follows from how a plant's loops connect its tanks and devices."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import TYPE_CHECKING, TypeVar

from heatloop.components.base import Component
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.registry import AnyDevice
from heatloop.components.roles import (
    Conduit,
    Consumer,
    Exchanger,
    HeatSource,
)
from heatloop.components.tank.model import Tank
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import TOP, Port
from heatloop.plant.loops import Leg, Loop, in_series

D = TypeVar("D", bound=Component)
C = TypeVar("C", bound=Consumer)


class Topology:
    """The queries on the routes of a `Plant`, which supplies the three tables."""

    if TYPE_CHECKING:
        tanks: dict[str, Tank]
        devices: dict[str, AnyDevice]
        loops: dict[str, Loop]

    def devices_of(self, kind: type[D]) -> dict[str, D]:
        """Return the devices that have a role, by name."""
        return {name: device for name, device in self.devices.items() if isinstance(device, kind)}

    def loops_through(self, device: str, side: str = "") -> dict[str, Loop]:
        """Return the loops that pass through one port of a device."""
        port = Port(device, side)
        return {name: loop for name, loop in self.loops.items() if port in loop.passages}

    def series_loops(self) -> frozenset[str]:
        """Return the loops whose flow no single device may trim, as several have a say in it."""
        return in_series(self.loops, [name for name, d in self.devices.items() if d.immersion])

    def device_order(self) -> list[str]:
        """Return the devices so that each comes after those from which it gets its water."""
        before: dict[str, list[str]] = {name: [] for name in self.devices}
        for leg in (leg for loop in self.loops.values() for leg in loop.legs):
            for first, second in pairwise(leg.vias):
                before[second.component].append(first.component)
        try:
            return list(
                TopologicalSorter(before).static_order() if any(before.values()) else before
            )
        except CycleError as error:
            raise ValueError(
                f"loops: water goes round {' -> '.join(error.args[1])}, so that none of them can "
                "be computed first; put a tank between two of them"
            ) from None

    def capacity_share(self, loop: str) -> float:
        """Return the specific heat capacity of a loop's fluid, as a share of water's."""
        first = self.loops[loop].main_leg.origin.component
        return self.tanks[first].capacity_share

    def transfers(self) -> dict[str, Leg]:
        """Return the main leg of each loop that leads from tank to tank through pipes alone."""
        return {
            name: loop.main_leg
            for name, loop in self.loops.items()
            if all(isinstance(self.devices[via.component], Conduit) for via in loop.passages)
        }

    def heated_leg(self, loop: str) -> Leg:
        """Return the leg whose tanks get a loop's heat, which may lie behind an exchanger."""
        leg = self.loops[loop].main_leg
        for name, side in leg.vias:
            device = self.devices[name]
            if place := device.immersion:
                return Leg(place, leg.vias, Port(place.component, TOP))
            if isinstance(device, Exchanger) and side == device.primary:
                (behind,) = self.loops_through(name, device.secondary).values()
                return behind.main_leg._replace(vias=leg.vias)
        return leg

    def approach_k_kw(self, ports: Iterable[Port]) -> float:
        """Return the temperature that the exchangers among these ports lose for each kW."""
        devices = (self.devices[port.component] for port in ports)
        return sum(1 / device.ua_kw_k for device in devices if isinstance(device, Exchanger))

    def generators_in_series(self) -> dict[str, HeatGenerator]:
        """Return the heat generators that their outlet setpoint switches, and not their flow."""
        series, units = self.series_loops(), self.devices_of(HeatGenerator).items()
        return {n: unit for n, unit in units if series and series & self.sink_loops(n).keys()}

    def generator_chains(self) -> list[list[str]]:
        """Return those generators in groups that share a flow, each in the order of that flow."""
        units, chains = self.generators_in_series(), list[list[str]]()
        for name in (name for name in self.device_order() if name in units) if units else ():
            loops = self.sink_loops(name).keys()
            joined = [
                c for c in chains if any(loops & self.sink_loops(other).keys() for other in c)
            ]
            chains = [c for c in chains if c not in joined] + [[*chain.from_iterable(joined), name]]
        return chains

    def sink_loops(self, generator: str) -> dict[str, Loop]:
        """Return the loops whose water a heat source heats."""
        return self.loops_through(generator, self.devices_of(HeatSource)[generator].sink)

    def heated_ports(self, generator: str) -> set[Port]:
        """Return the ports at which a heat source's water, or its heat, arrives."""
        return {self.heated_leg(loop).target for loop in self.sink_loops(generator)}

    def loops_into(self, tank: str) -> list[str]:
        """Return the loops that fill a tank, once for every leg that ends there or coil in it."""
        legs = ((name, leg) for name, loop in self.loops.items() for leg in loop.legs)
        coils = (n for n, d in self.devices.items() if d.immersion and d.immersion[0] == tank)
        immersed = [loop for coil in coils for loop in self.loops_through(coil)]
        return [name for name, leg in legs if leg.target.component == tank] + immersed

    def commanded_loops(self) -> dict[str, float]:
        """Return the highest flow in kg/s of each loop whose flow is a setpoint."""
        return {name: loop.max_kg_s for name, loop in self.loops.items() if loop.max_kg_s}

    def max_flow_kg_s(self, loop: str) -> float:
        """Return a loop's highest flow. That of a consumer's loop is the flow of its circuit."""
        return self.loops[loop].max_kg_s or next(
            consumer.max_flow_kg_s
            for name, consumer in self.devices_of(Consumer).items()
            if loop in self.loops_through(name)
        )

    def pumps_kw(self, flows_kg_s: Mapping[str, Number]) -> Number:
        """Return the total electric power of the pumps at these flows, given by loop."""
        return sum(
            self.loops[loop].pump_kw(flow_kg_s, self.max_flow_kg_s(loop))
            for loop, flow_kg_s in flows_kg_s.items()
        )

    def consumers_by_tank(self, role: type[C]) -> dict[str, dict[str, C]]:
        """Return the consumers of a role that each tank supplies, by tank."""
        found: dict[str, dict[str, C]] = {}
        for name, consumer in self.devices_of(role).items():
            found.setdefault(self.supply_port(name).component, {})[name] = consumer
        return found

    def upstream_of(self, consumer: str) -> tuple[Port, ...]:
        """Return the passages between a consumer and the tank of its own loop."""
        (loop,) = self.loops_through(consumer).values()
        vias = loop.main_leg.vias
        return vias[: vias.index(Port(consumer))]

    def supply_port(self, process: str) -> Port:
        """Return the tank port that supplies a consumer, which may lie behind an exchanger."""
        (loop,) = self.loops_through(process).values()
        for name, side in self.upstream_of(process):
            device = self.devices[name]
            if device.immersion:
                return device.immersion
            if isinstance(device, Exchanger):
                (other,) = set(device.ports) - {side}
                (loop,) = self.loops_through(name, other).values()
        return loop.main_leg.origin

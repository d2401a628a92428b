"""A plant: tanks, devices and the loops between them, and the signal table that follows."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from heatloop.components.base import Component
from heatloop.components.equipment import Replaceable
from heatloop.components.protocol.balance import Fuel
from heatloop.components.protocol.fmu_keys import Fmu, PlantFmu
from heatloop.components.protocol.installation import Connection, Installation
from heatloop.components.registry import AnyDevice
from heatloop.components.roles import (
    HeatConsumer,
    HeatSource,
)
from heatloop.components.tank.model import Tank
from heatloop.core import signals
from heatloop.core.errors import suggest
from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import TANK_INLETS, TANK_OUTLETS, Port
from heatloop.core.signals import Direction, Signal, Values
from heatloop.plant.grid import Grid, grid_signals
from heatloop.plant.loops import Loop
from heatloop.plant.pump import Pump
from heatloop.plant.site import Site
from heatloop.plant.tuning import Tuning

D = TypeVar("D", bound=Component)

_NAME = re.compile("[A-Za-z][A-Za-z0-9_-]{0,39}")
_NAME_RULE = "use up to 40 letters a-z, digits, _ and -, starting with a letter"


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Put the place in the plant file in front of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


class Plant(Table):
    """The validated content of a plant file, with queries on its topology."""

    under_plc: ClassVar[bool] = False
    """Whether this is the plant in PLC mode, which `plc_plant.in_mode` makes."""

    name: str
    """The name for run folders and topics."""
    label: str = Field(default="", max_length=120)
    """The free-text name that reports show."""
    site: Site
    grid: Grid = Grid()
    tanks: dict[str, Tank] = Field(max_length=50)
    devices: dict[str, AnyDevice] = Field(default={}, max_length=50)
    loops: dict[str, Loop] = Field(default={}, max_length=200)
    rules: Tuning = Tuning()
    fmu: PlantFmu | None = None
    """The FMU that takes the whole plant's place in the twin."""

    @property
    def is_foreign(self) -> bool:
        """Whether this is a stand-alone FMU with signals of its own, and not a heat plant."""
        return not self.tanks

    def replaceable(self) -> dict[str, Replaceable]:
        """Return the devices and tanks that an FMU can replace in the twin, by name."""
        parts = {**self.devices, **self.tanks}
        return {name: part for name, part in parts.items() if isinstance(part, Replaceable)}

    def part_fmus(self) -> dict[str, Fmu]:
        """Return the FMUs that replace single devices or tanks, by the name of that part."""
        return {name: part.fmu for name, part in self.replaceable().items() if part.fmu}

    def idle_setpoints(self) -> Values:
        """Return the value that each setpoint has before any has been sent."""
        own = self.fmu.signals if self.fmu else {}
        setpoints = (s for s in self.signals() if s.direction is Direction.SETPOINT)
        return {s.name: own[s.name].start if own else max(s.min, 0.0) for s in setpoints}

    def devices_of(self, kind: type[D]) -> dict[str, D]:
        """Return the devices that have a role, by name."""
        return {name: device for name, device in self.devices.items() if isinstance(device, kind)}

    def loops_through(self, device: str, side: str = "") -> dict[str, Loop]:
        """Return the loops that pass through one port of a device."""
        port = Port(device, side)
        return {name: loop for name, loop in self.loops.items() if loop.main_leg.via == port}

    def sink_loops(self, generator: str) -> dict[str, Loop]:
        """Return the loops whose water a heat source heats."""
        return self.loops_through(generator, self.devices_of(HeatSource)[generator].sink)

    def loops_into(self, tank: str) -> list[str]:
        """Return the loops that fill a tank, each once for every leg that ends there."""
        legs = ((name, leg) for name, loop in self.loops.items() for leg in loop.legs)
        return [name for name, leg in legs if leg.target.component == tank]

    def commanded_loops(self) -> dict[str, float]:
        """Return the highest flow in kg/s of each loop whose flow is a setpoint."""
        return {name: loop.max_kg_s for name, loop in self.loops.items() if loop.max_kg_s}

    def pumps(self) -> dict[str, Pump]:
        """Return the pumps that a PLC switches, by loop. Only PLC mode has any."""
        return {}

    def max_flow_kg_s(self, loop: str) -> float:
        """Return a loop's highest flow. That of a consumer's loop is the flow of its circuit."""
        return self.loops[loop].max_kg_s or next(
            consumer.max_flow_kg_s
            for name, consumer in self.devices_of(HeatConsumer).items()
            if loop in self.loops_through(name)
        )

    def pumps_kw(self, flows_kg_s: Mapping[str, Number]) -> Number:
        """Return the total electric power of the pumps at these flows, given by loop."""
        return sum(
            self.loops[loop].pump_kw(flow_kg_s, self.max_flow_kg_s(loop))
            for loop, flow_kg_s in flows_kg_s.items()
        )

    def consumers_by_tank(self) -> dict[str, dict[str, HeatConsumer]]:
        """Return the heat consumers that draw from each supply tank, by tank."""
        found: dict[str, dict[str, HeatConsumer]] = {}
        for name, consumer in self.devices_of(HeatConsumer).items():
            found.setdefault(self.supply_port(name).component, {})[name] = consumer
        return found

    def supply_port(self, process: str) -> Port:
        """Return the tank port from which a heat consumer draws its water."""
        (loop,) = self.loops_through(process).values()
        return loop.main_leg.origin

    def max_outlet_c(self, generator: str) -> float:
        """Return the hottest water that a heat source can make and all its tanks can take."""
        return self.devices_of(HeatSource)[generator].outlet_limit_c(self.installation(generator))

    def installation(self, device: str) -> Installation:
        """Return a device's name with the loops that pass through it, port by port."""
        connections = (
            Connection(
                name,
                side,
                self.max_flow_kg_s(name),
                origin,
                self.tanks[origin.component].max_temp_c,
                self.tanks[target.component].max_temp_c,
            )
            for side in self.devices[device].ports
            for name, loop in self.loops_through(device, side).items()
            for origin, _, target in [loop.main_leg]
        )
        return Installation(device, tuple(connections), self.under_plc)

    def installations(self) -> dict[str, Installation]:
        """Return the installation of every device."""
        return {name: self.installation(name) for name in self.devices}

    def fuels(self) -> dict[str, Fuel]:
        """Return the fuel of each device that burns one."""
        return {n: device.fuel_tariff for n, device in self.devices.items() if device.fuel_tariff}

    def kpi_group(self, group: str) -> list[str]:
        """Return the devices that count towards a group of plant-wide KPIs."""
        return [name for name, device in self.devices.items() if device.kpi_group == group]

    def state_signals(self) -> dict[str, Signal]:
        """Return the signals of the devices' state variables, by name."""
        return self._signals_where(lambda device: [s.quantity for s in device.state_variables()])

    def mpc_decisions(self) -> dict[str, Signal]:
        """Return the devices' setpoints that the MPC chooses in each interval, by name."""
        return self._signals_where(lambda device: device.mpc_decisions())

    def nominal_disturbances(self) -> Values:
        """Return a typical value of each device's disturbances, by signal."""
        return {
            f"{name}.{quantity}": value
            for name, device in self.devices.items()
            for quantity, value in device.nominal_disturbances().items()
        }

    def _signals_where(self, chosen: Callable[[Component], Iterable[str]]) -> dict[str, Signal]:
        return {
            f"{name}.{quantity}": replace(device.own_signals[quantity], name=f"{name}.{quantity}")
            for name, device in self.devices.items()
            for quantity in chosen(device)
        }

    def signals(self, spot_prices: bool = False) -> list[Signal]:
        """Return the signal table. `spot_prices` adds the day-ahead price to it."""
        return self.supervisory_signals(spot_prices)

    def supervisory_signals(self, spot_prices: bool) -> list[Signal]:
        """Return the signal table of the default mode, whose order fixes the default addresses."""
        if self.is_foreign and self.fmu:
            return [own.signal(name) for name, own in self.fmu.signals.items()]
        table = list(signals.WEATHER_SIGNALS)
        for name, component in (*self.tanks.items(), *self.devices.items()):
            table += component.signals(name)
        for name, loop in self.loops.items():
            if loop.max_kg_s:
                table.append(Signal(signals.flow(name), 0, loop.max_kg_s, "flow"))
                table.append(
                    Signal(signals.flow_set(name), 0, loop.max_kg_s, "flow", Direction.SETPOINT)
                )
            else:
                max_kg_s = signals.round_up(2 * self.max_flow_kg_s(name))
                table.append(Signal(signals.flow(name), 0, max_kg_s, "flow from the tank"))
        ranges_kw = [device.power_range_kw for device in self.devices.values()]
        return table + grid_signals(
            load_kw=sum(max_kw for _, max_kw in ranges_kw),
            generation_kw=sum(-min_kw for min_kw, _ in ranges_kw),
            pumps_kw=self.pumps_kw({loop: self.max_flow_kg_s(loop) for loop in self.loops}),
            spot=spot_prices,
        )

    @model_validator(mode="before")
    @classmethod
    def _an_fmu_alone_needs_no_site(cls, data: Any) -> Any:
        alone = isinstance(data, dict) and "fmu" in data and not data.get("tanks")
        return {"site": {"latitude": 0, "longitude": 0}, "tanks": {}} | data if alone else data

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not _NAME.fullmatch(name):
            raise ValueError(f"{_NAME_RULE}; free text goes in label")
        return name

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self._check_names()
        self._check_fmus()
        for name, device in self.devices.items():
            with _at(f"devices.{name}"):
                device.check_protocol()
        for name, loop in self.loops.items():
            with _at(f"loops.{name}"):
                self._check_route(loop)
        for name, device in self.devices.items():
            with _at(f"devices.{name}"):
                device.check_installation(self.installation(name))
        return self

    def _check_names(self) -> None:
        taken = dict.fromkeys(signals.SHARED_COMPONENTS, "the plant's shared signals")
        for section in ("tanks", "devices", "loops"):
            for name in getattr(self, section):
                if not _NAME.fullmatch(name):
                    raise ValueError(f"{section}.{name}: {_NAME_RULE}; free text goes in label")
                if name in taken:
                    raise ValueError(f"{section}.{name}: the name is taken by {taken[name]}")
                taken[name] = f"{section}.{name}"

    def _check_fmus(self) -> None:
        fmu = self.fmu
        if self.is_foreign and (not fmu or self.devices or self.loops or fmu.variables):
            raise ValueError("tanks: a heat plant needs at least one")
        if fmu and (parts := self.part_fmus()):
            raise ValueError(f"fmu: it is the whole plant, so {min(parts)} cannot have its own")
        if fmu and not self.is_foreign and (fmu.signals or fmu.time_scale != 1):
            raise ValueError("fmu: signals and time_scale are for a plant file without tanks")

    def _check_route(self, loop: Loop) -> None:
        passages = [str(Port(n, side)) for n, d in self.devices.items() for side in d.ports]
        for origin, via, target in loop.legs:
            for port, sides in ((origin, TANK_OUTLETS), (target, TANK_INLETS)):
                if port.component not in self.tanks:
                    hint = suggest(port.component, self.tanks)
                    raise ValueError(f"a leg starts and ends at a tank, not at '{port}'; {hint}")
                if port.side not in sides:
                    way = "leave" if port is origin else "enter"
                    raise ValueError(f"water cannot {way} at '{port}'; {suggest(port.side, sides)}")
            if via and str(via) not in passages:
                raise ValueError(f"no device has a passage '{via}'; {suggest(str(via), passages)}")
        loop.check_closed()
        via = loop.main_leg.via
        serves_consumer = via is not None and isinstance(self.devices[via.component], HeatConsumer)
        if serves_consumer and loop.max_kg_s:
            raise ValueError("the mixing valve sets this flow; remove max_kg_s")
        if not serves_consumer and not loop.max_kg_s:
            raise ValueError("the key 'max_kg_s' is missing")

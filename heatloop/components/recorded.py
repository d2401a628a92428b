"""Stand-ins for users' components, so that a run folder is viewed without running their code.

A run stores a `Description` of each such component. A subclass of `Heater` needs none, as a shipped
heater has the same signals.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, get_args

from pydantic import ValidationError

from heatloop.components.base import Component
from heatloop.components.heater import Boiler, Heater
from heatloop.components.protocol.balance import Fuel, StateVariable
from heatloop.components.protocol.conformance import check_declarations
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.results import Appearance
from heatloop.components.registry import Reserved, Shipped, by_type, is_shipped
from heatloop.components.roles import HeatSource
from heatloop.core.io.tomlfile import Table
from heatloop.core.signals import Signal


class Description(Table):
    """What the report and the KPIs need to know about a component."""

    ports: tuple[str, ...]
    sink: str | None
    """The port whose water it heats, if it is a heat source."""
    signals: tuple[Signal, ...]
    """Their names lack the component's name in front of the dot."""
    states: tuple[StateVariable, ...]
    power_range_kw: tuple[float, float]
    fuel: Fuel | None
    appearance: Appearance


class Descriptions(Table):
    """The content of a run folder's `components.json`."""

    devices: dict[str, Description]


class _Described(Component):
    """A component that can be shown, but not simulated. Each gets a subclass of its own."""

    description: ClassVar[Description]

    @property
    def power_range_kw(self) -> tuple[float, float]:
        return self.description.power_range_kw

    @property
    def fuel_tariff(self) -> Fuel | None:
        return self.description.fuel

    def signals(self, name: str) -> list[Signal]:
        return [replace(s, name=name + s.name) for s in self.description.signals]

    def state_variables(self) -> list[StateVariable]:
        return list(self.description.states)

    def appearance(self) -> Appearance:
        return self.description.appearance

    def check_protocol(self) -> None:
        check_declarations(self, self.heat_signs)

    def check_installation(self, at: Installation) -> None:
        pass  # the run has checked it


def describe(devices: Mapping[str, Component]) -> Descriptions:
    """Describe those of a plant's devices that need it."""
    return Descriptions(
        devices={
            name: Description(
                ports=device.ports,
                sink=device.sink if isinstance(device, HeatSource) else None,
                signals=tuple(device.signals("")),
                states=tuple(device.state_variables()),
                power_range_kw=device.power_range_kw,
                fuel=device.fuel_tariff,
                appearance=device.appearance(),
            )
            for name, device in devices.items()
            if not (is_shipped(device) or isinstance(device, Heater))
        }
    )


def stand_in(keys: Any, description: Description | None) -> Any:
    """Return what takes the place of a device's table in a stored plant file."""
    if not isinstance(keys, dict) or keys.get("type") in by_type(get_args(Reserved)):
        return keys
    if description:
        members = {"description": description, "ports": description.ports}
        is_source = description.sink is not None
        bases = (_Described, HeatSource) if is_source else (_Described,)
        members |= {"sink": description.sink} if is_source else {}
        kind = type("DescribedComponent", bases, members | {"__module__": __name__})
        return kind(type=str(keys.get("type")), label=str(keys.get("label", ""))[:80])
    if "max_heat_kw" not in keys and keys.get("type") in by_type(get_args(Shipped)):
        return keys
    with suppress(KeyError, ValidationError):  # or a user's heater has a shipped type's name
        return by_type(get_args(Shipped))[str(keys.get("type"))].model_validate(keys)
    heater = Boiler if "fuel_eur_kwh" in keys else Heater
    known = {key: value for key, value in keys.items() if key in heater.model_fields}
    if "max_heat_kw" not in known:
        raise ValueError(f"the type '{keys.get('type')}' has no description")
    return known | {"type": "boiler" if heater is Boiler else "electric_heater"}

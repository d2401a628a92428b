"""The types of device that a plant file may name: ours, and users' subclasses of `Heater`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import Field, SerializeAsAny, ValidatorFunctionWrapHandler, WrapValidator

from heatloop.components.battery import Battery
from heatloop.components.collector.model import Collector
from heatloop.components.heat_pump.model import AirHeatPump, HeatPump
from heatloop.components.heater import Boiler, ElectricHeater, Heater
from heatloop.components.process.model import Process
from heatloop.components.pv import PV

Shipped = HeatPump | AirHeatPump | ElectricHeater | Boiler | Collector | PV | Battery | Process


def own_types() -> dict[str, type[Heater]]:
    """By the `Literal` of their `type`. Of two with one name, the later counts."""
    shipped = _by_type(get_args(Shipped))
    return {n: kind for n, kind in _by_type(_descendants(Heater)).items() if n not in shipped}


def stand_in(device: Any) -> Any:
    """For a table whose class is not at hand, one with the same signals: enough to show a run."""
    if not isinstance(device, dict) or device.get("type") in _by_type(get_args(Shipped)):
        return device
    kind = Boiler if "fuel_eur_kwh" in device else Heater
    known = {key: value for key, value in device.items() if key in kind.model_fields}
    return known | {"type": "boiler" if kind is Boiler else "electric_heater"}


def _by_type(kinds: Any) -> dict[str, Any]:
    annotations = ((kind.model_fields["type"].annotation, kind) for kind in kinds)
    return {get_args(a)[0]: kind for a, kind in annotations if get_origin(a) is Literal}


def _descendants(kind: type[Heater]) -> Iterator[type[Heater]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def _own_or_shipped(device: Any, as_shipped: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(device, Heater):
        return device
    kind = own_types().get(str(device.get("type"))) if isinstance(device, dict) else None
    return kind.model_validate(device) if kind else as_shipped(device)


AnyDevice = SerializeAsAny[
    Annotated[Shipped, Field(discriminator="type"), WrapValidator(_own_or_shipped)]
]

"""The types of device that a plant file may name: the shipped ones, and those of users.

A user's class registers itself by being imported. That happens in the user's own script, through
the scenario's `modules`, or through an entry point of the group `heatloop.components`.
"""

import sys
from collections.abc import Iterable, Iterator
from hashlib import sha256
from importlib import import_module, metadata, util
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import Field, SerializeAsAny, ValidatorFunctionWrapHandler, WrapValidator

from heatloop.components.base import Component
from heatloop.components.battery import Battery
from heatloop.components.chp import Chp
from heatloop.components.collector.component import Collector
from heatloop.components.consumer.cooling_load import CoolingLoad
from heatloop.components.consumer.process import Process
from heatloop.components.consumer.water_draw import WaterDraw
from heatloop.components.electric_load import ElectricLoad
from heatloop.components.exchange.coil import Coil
from heatloop.components.exchange.dry_cooler import DryCooler
from heatloop.components.exchange.heat_exchanger import HeatExchanger
from heatloop.components.exchange.pipe import Pipe
from heatloop.components.heat_pump.component import AirHeatPump, HeatPump
from heatloop.components.heater import Boiler, ElectricHeater
from heatloop.components.pv import PV
from heatloop.components.waste_heat import WasteHeatSource
from heatloop.core.errors import InputError
from heatloop.core.io.files import read_bytes

ENTRY_POINTS = "heatloop.components"
MODULE_LIMIT_MB = 1

Reserved = HeatPump | AirHeatPump | ElectricHeater | Boiler | Collector | PV | Battery | Process
"""The types of the first release. A user's class that has the name of a later one keeps it."""
Exchanging = HeatExchanger | Coil | DryCooler | Pipe
Shipped = Reserved | ElectricLoad | Chp | CoolingLoad | WaterDraw | WasteHeatSource | Exchanging


def by_type(kinds: Iterable[type[Component]]) -> dict[str, type[Component]]:
    """Index classes by the `Literal` of their `type`. Of two with one name, the later counts."""
    fields = ((kind.model_fields["type"], kind) for kind in kinds)
    annotations = ((field.annotation, kind) for field, kind in fields)
    return {get_args(a)[0]: kind for a, kind in annotations if get_origin(a) is Literal}


def is_shipped(component: Component) -> bool:
    """Return whether heatloop itself has the class of a component."""
    return type(component) in get_args(Shipped)


def own_types() -> dict[str, type[Component]]:
    """Return the users' classes that have been imported, by their type."""
    reserved, shipped = by_type(get_args(Reserved)), get_args(Shipped)
    own = by_type(kind for kind in _descendants(Component) if kind not in shipped)
    return {name: kind for name, kind in own.items() if name not in reserved}


def import_modules(modules: Iterable[str | Path]) -> set[str]:
    """Import Python files and modules, so that their components are known.

    Returns the types that another process finds too, given the same `modules`.
    """
    held = set()
    for module in modules:
        imported = _imported(module)
        held |= set(map(id, vars(imported).values()))
        _require_types(module, imported.__name__)
    return {name for name, kind in own_types().items() if id(kind) in held}


def _require_types(given: str | Path, module: str) -> None:
    """Refuse a module's component class that no plant file could name, except a base class."""
    for kind in _descendants(Component):
        if kind.__module__ == module and not (by_type([kind]) or kind.__subclasses__()):
            raise InputError(
                f"modules: {given}: the class {kind.__name__} lacks its name for plant files; "
                'write it like type: Literal["name"]'
            )


def has_entry_point(type_name: str) -> bool:
    """Return whether an installed package offers this type."""
    return bool(metadata.entry_points(group=ENTRY_POINTS, name=type_name))


def _imported(module: str | Path) -> Any:
    try:
        return _imported_file(module) if isinstance(module, Path) else import_module(module)
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"modules: {module}: {type(error).__name__}: {error}") from None


def _imported_file(path: Path) -> Any:
    """The module is named by its content, so a study's copy of the file is not imported twice."""
    source = read_bytes(path, MODULE_LIMIT_MB)
    name = f"heatloop_module_{sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        specification = util.spec_from_file_location(name, path)
        assert specification
        sys.modules[name] = module = util.module_from_spec(specification)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _descendants(kind: type[Component]) -> Iterator[type[Component]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def _own_type(name: str) -> type[Component] | None:
    """An entry point is loaded only when a plant names a type that is otherwise unknown."""
    if name not in own_types() and name not in by_type(get_args(Shipped)):
        for entry_point in metadata.entry_points(group=ENTRY_POINTS, name=name):
            try:
                entry_point.load()
            except Exception as error:  # a package's code may raise anything
                raise ValueError(f"the entry point {entry_point.value} fails: {error}") from None
    return own_types().get(name)


def _own_or_shipped(device: Any, as_shipped: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(device, Component):
        return device
    kind = _own_type(str(device.get("type"))) if isinstance(device, dict) else None
    return kind.model_validate(device) if kind else as_shipped(device)


AnyDevice = SerializeAsAny[
    Annotated[Shipped, Field(discriminator="type"), WrapValidator(_own_or_shipped)]
]
"""The annotation of a device in the plant file."""

"""The mapping of an FMU's variables to heatloop's ports, with unit conversion.

Where an FMU has other tank layers than the plant file, they are interpolated.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from heatloop.components.protocol.fmu import FmuPort, FmuPorts
from heatloop.components.protocol.fmu_keys import Variable
from heatloop.core.errors import InputError, suggest
from heatloop.fmu.importer.archive import NOT_NUMBERS, Archive, Element
from heatloop.fmu.importer.host import FLOATS, Slot
from heatloop.fmu.importer.ranges import enumeration_items, limits, listed
from heatloop.fmu.importer.units import UNITS, conversion, find_unit, in_ascii


class Tie(NamedTuple):
    """The link from a port to one FMU value: the port's is that times `scale`, plus `offset`."""

    name: str
    element: Element
    scale: float = 1.0
    offset: float = 0.0


def same_names(archive: Archive, ports: FmuPorts, is_component: bool) -> dict[str, Variable]:
    """Return the FMU's variables that are named like a port, by port.

    For a component, the variable's name may have any dotted prefix.
    """

    def is_input(name: str) -> bool:
        return any(e.variable.causality == "input" for e in archive.elements(name).values())

    endings: dict[str, list[str]] = {}
    for name in archive.variables if is_component else ():
        endings.setdefault(name.rpartition(".")[2], []).append(name)
    found = {}
    for port in (*ports.inputs, *ports.outputs, *ports.arrays):
        names = [port] if archive.elements(port) else endings.get(port, [])
        if len(names) == 1 and is_input(names[0]) == (port in ports.inputs):
            found[port] = Variable(name=names[0])
    return found


class Binding:
    """The validated mapping between an FMU's variables and the ports of its role.

    Each of its errors starts with the plant file's key that is at fault.
    """

    def __init__(
        self, archive: Archive, ports: FmuPorts, variables: Mapping[str, Variable]
    ) -> None:
        self._archive, self._ports = archive, ports
        known = [*ports.inputs, *ports.outputs, *ports.arrays]
        ties: dict[str, list[Tie]] = {}
        for port, variable in variables.items():
            try:
                if port not in known:
                    raise InputError(f"there is no such port; {suggest(port, known)}")
                ties[port] = list(self._tie(port, variable))
            except InputError as error:
                raise InputError(f"variables.{port}: {error}") from None
        self._require(ties)
        self.inputs = {port: ties[port][0] for port in ports.inputs if port in ties}
        self.sources = [tie for port in ties if port not in ports.inputs for tie in ties[port]]
        """The ties of all values that are read from the FMU."""
        self.outputs = dict(self._weights(ties))
        """Each output that the FMU provides, as weights on `sources`."""

    def _tie(self, port: str, variable: Variable) -> Iterator[Tie]:
        """Yield a tie for each element of the variable that is mapped to a port."""
        archive, ports, name = self._archive, self._ports, variable.name
        elements = archive.elements(name)
        is_input = port in ports.inputs
        if not elements:
            fitting = [
                n for n, v in archive.variables.items() if (v.causality == "input") == is_input
            ]
            raise InputError(f"the FMU has no variable '{name}'; {suggest(name, fitting):.300}")
        if len(elements) > 1 and port not in ports.arrays:
            raise InputError(
                f"'{name}' is an array; name one place in it, such as '{next(iter(elements))}'"
            )
        ours = (ports.inputs | ports.outputs)[ports.arrays.get(port, [port])[0]]
        for key, element in list(elements.items())[:: -1 if variable.bottom_first else 1]:
            if element.variable.type in NOT_NUMBERS:
                raise InputError(f"'{key}' is of the type {element.variable.type}, not a number")
            if is_input and not _takes_values(element.variable):
                raise InputError(
                    f"'{key}' is no input of the FMU, but its {element.variable.causality}"
                )
            scale, offset = self._conversion(port, ours, variable, element)
            scale *= -1 if variable.negate else 1
            yield Tie(key, element, scale * variable.scale, scale * variable.offset + offset)

    def _conversion(
        self, port: str, ours: FmuPort, variable: Variable, element: Element
    ) -> tuple[float, float]:
        """Return the scale and the offset from a variable's unit to that of its port."""
        theirs = variable.unit or element.unit
        if in_ascii(theirs) == in_ascii(ours.unit):
            return 1.0, 0.0
        target = find_unit(ours.unit)
        choices = [name for name, unit in UNITS.items() if target and unit.powers == target.powers]
        example = f'{{ name = "{variable.name}", unit = "…" }}'
        remedy = f"write {example} with one of {', '.join(choices or [ours.unit])}"
        if variable.is_scaled and not variable.unit:
            if not theirs:
                return 1.0, 0.0
            # The scale may be meant as that conversion, or as a factor besides it.
            raise InputError(
                f"'{variable.name}' is in {theirs}, so its unit after scale and offset is not "
                f"clear; add unit, with one of {', '.join(choices or [ours.unit])}"
            )
        if not theirs:
            if ours.unit == "1" or variable.name.endswith(port):  # our names end in their unit
                return 1.0, 0.0
            raise InputError(f"'{variable.name}' declares no unit; {remedy}")
        source = find_unit(theirs, self._archive.description.unitDefinitions)
        if not source or not target or source.powers != target.powers:
            raise InputError(f"'{variable.name}' is in {theirs}, which is no {ours.unit}; {remedy}")
        return conversion(source, target)

    def _require(self, ties: Mapping[str, list[Tie]]) -> None:
        """Raise `InputError` if a required port is unmapped, or two ports set one variable."""
        ports = self._ports
        missing = [
            n for n, p in (ports.inputs | ports.outputs).items() if p.required and n not in ties
        ]
        missing += [n for n, layers in ports.arrays.items() if not ties.keys() & {n, *layers}]
        if missing:
            raise InputError(
                f"variables: no variable of the FMU is given for {', '.join(missing)}; "
                "`heatloop fmu inspect` prints a mapping to start from"
            )
        fed: dict[object, str] = {}
        for port in ties.keys() & ports.inputs.keys():
            if (other := fed.setdefault(ties[port][0].element.address, port)) != port:
                first, second = sorted((port, other))
                raise InputError(f"variables: {first} and {second} both set '{ties[port][0].name}'")

    def _weights(self, ties: Mapping[str, list[Tie]]) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each output as weights on `sources`, interpolating layers that the FMU lacks."""
        rows = iter(np.eye(len(self.sources)))
        own = {p: [next(rows) for _ in ties[p]] for p in ties if p not in self._ports.inputs}
        spread: dict[str, np.ndarray] = {}
        for array, layers in self._ports.arrays.items():
            if array in own:
                given, places = own[array], np.linspace(0, len(layers) - 1, len(own[array]))
            else:
                given = [own[layer][0] for layer in layers if layer in own]
                places = np.array([i for i, layer in enumerate(layers) if layer in own])
            weights = [np.interp(range(len(layers)), places, w) for w in np.transpose(given)]
            spread |= dict(zip(layers, np.transpose(weights), strict=True))
        for port in self._ports.outputs:
            if port in spread or port in own:
                yield port, spread[port] if port in spread else own[port][0]


def _takes_values(variable: Any) -> bool:
    return bool(variable.causality == "input" or variable.variability == "tunable")


def slot_of(archive: Archive, variable: Any) -> Slot:
    """Return the type, value reference and size by which a variable is read and set."""
    size = math.prod(archive.shape(variable))
    return Slot(variable.type, variable.valueReference, size)


def start_values(
    archive: Archive, parameters: Mapping[str, Any]
) -> Iterator[tuple[str, Slot, list[Any]]]:
    """Yield the causality, slot and checked values of each variable that `parameters` sets."""
    for name, given in parameters.items():
        try:
            yield from _start_values(archive, name, np.array(given, object).ravel().tolist())
        except InputError as error:
            raise InputError(f"parameters.{name}: {error}") from None


def first_value(element: Element, given: Iterable[tuple[str, Slot, list[Any]]]) -> float:
    """Return an element's initial value: the one `given` by `start_values`, or else its own."""
    kind, reference, place = element.address
    own = [values for _, slot, values in given if (slot.type, slot.reference) == (kind, reference)]
    return float(own[-1][place]) if own else element.start


def _start_values(
    archive: Archive, name: str, values: list[Any]
) -> Iterator[tuple[str, Slot, list[Any]]]:
    variables = list({e.variable: None for e in archive.elements(name).values()})
    if not variables:
        settable = (n for n, v in archive.variables.items() if _is_settable(v))
        raise InputError(f"the FMU has no such variable; {suggest(name, settable):.300}")
    slots = [slot_of(archive, variable) for variable in variables]
    count = sum(slot.size for slot in slots)
    if count != len(archive.elements(name)):
        raise InputError(f"give the whole of '{variables[0].name}', as a list")
    if len(values) not in (1, count):
        raise InputError(f"it takes {count} values, not {len(values)}")
    left = iter(values * (count // len(values)))
    for variable, slot in zip(variables, slots, strict=True):
        if not _is_settable(variable):
            raise InputError(f"the FMU does not let it be set; it is its {variable.causality}")
        own = [next(left) for _ in range(slot.size)]
        items = enumeration_items(variable)
        for value in own:
            if items and value not in list(items):
                raise InputError(f"{value!r:.60} is none of its items, {listed(items):.300}")
            if not _fits(value, variable):
                raise InputError(f"{value!r:.60} does not fit its type {variable.type} and range")
        yield variable.causality, slot, own


def _is_settable(variable: Any) -> bool:
    return variable.start is not None and variable.variability != "constant"


def _fits(value: Any, variable: Any) -> bool:
    if variable.type in NOT_NUMBERS or isinstance(value, str | list):
        return variable.type == "String" and isinstance(value, str)
    if variable.type == "Boolean":
        return value in (0, 1)
    whole_enough = variable.type in FLOATS or value == int(value)
    low, high = limits(variable)
    return bool(whole_enough and low <= value <= high)

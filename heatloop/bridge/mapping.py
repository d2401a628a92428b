"""The assignment of signals to data points, by heatloop's default layout or by a mapping file.

A mapping file adapts a link to the topics, node ids or registers of an existing gateway or PLC.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heatloop.bridge import points
from heatloop.bridge.points import HANDSHAKE, DataPoint, ModbusTable
from heatloop.core.errors import InputError, suggest
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table, read_toml, undotted, validate
from heatloop.core.signals import Direction, Signal

NAMESPACE = "urn:heatloop"
ADDRESS_KEYS = {"mqtt": "topic", "mqtts": "topic", "opc.tcp": "node", "modbus": "address"}
"""The key of a data point that holds its address, by URL scheme."""
_MEASUREMENT_HEAD = (points.MEASUREMENT_SEQ, points.MEASUREMENT_TIME, points.MEASUREMENT_VERSION)

Address = Annotated[int, Field(ge=0, lt=points.REGISTERS)]


class MappingFile(Table):
    """The schema of a mapping file."""

    word_order: Literal["big", "little"] = "big"
    """Modbus only: whether the high or the low word of a multi-register value comes first."""
    byte_order: Literal["big", "little"] = "big"
    """Modbus only: whether the high or the low byte of each register comes first."""
    spare: dict[ModbusTable, tuple[tuple[Address, Address], ...]] = Field(default_factory=dict)
    """Modbus only: by table, the first and last address of each area that the twin serves though
    no signal is mapped there. A PLC can then read and write whole blocks."""
    unit: int = Field(default=1, ge=0, le=255)
    """Modbus only: the unit identifier in the controller's requests."""
    signals: dict[str, DataPoint] | None = None
    """The data point of each signal. If it is omitted, heatloop's default addresses apply."""

    @model_validator(mode="after")
    def _areas_in_order(self) -> Self:
        for table, areas in self.spare.items():
            if any(first > last for first, last in areas):
                raise ValueError(f"spare.{table}: write each area as [first, last]")
        return self


@dataclass(frozen=True)
class Addresses:
    """The data points of a link by signal name, each direction in write order with `seq` last."""

    measured: Mapping[str, DataPoint]
    """The points that the plant writes: the measurements and their handshake."""
    commanded: Mapping[str, DataPoint]
    """The points that the controller writes: the setpoints and their handshake."""
    signals: Mapping[str, Signal]
    """All measurements and setpoints of the plant, whether they are mapped or not."""
    own: bool
    """Whether these are heatloop's default addresses rather than a gateway's."""
    word_order: str = "big"
    unit: int = 1
    byte_order: str = "big"
    spare: Mapping[ModbusTable, Sequence[tuple[int, int]]] = field(default_factory=dict)


def addresses_for(signals: Sequence[Signal], scheme: str, path: Path | None = None) -> Addresses:
    """Return the data points for a transport, from the mapping file at `path` or by default.

    `signals` must be the plant's whole signal table, including the spot price.
    """
    wired = {s.name: s for s in signals if s.direction is not Direction.STATE}
    file = _read(path) if path else MappingFile()
    chosen = dict(_default_points(wired, scheme)) if file.signals is None else file.signals
    if file.signals is not None:
        try:
            chosen = {name: _checked(name, point, wired, scheme) for name, point in chosen.items()}
            _check_together(chosen, scheme)
            _check_shared_registers(chosen if scheme == "modbus" else {}, wired)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def side(direction: Direction, *handshake: str) -> dict[str, DataPoint]:
        names = [name for name, signal in wired.items() if signal.direction is direction]
        return {name: chosen[name] for name in (*names, *handshake) if name in chosen}

    return Addresses(
        side(Direction.MEASUREMENT, *reversed(_MEASUREMENT_HEAD)),
        side(Direction.SETPOINT, points.VALID_UNTIL, points.SETPOINT_SEQ),
        wired,
        file.signals is None,
        file.word_order,
        file.unit,
        file.byte_order,
        file.spare,
    )


def words(point: DataPoint) -> int:
    """Return the number of 16-bit Modbus registers that a point occupies."""
    return struct.calcsize(points.FORMATS[point.type or "float32"]) // 2


def _read(path: Path) -> MappingFile:
    data = read_toml(path, formats.MAPPING)
    if not data:
        raise InputError(f"{path}: the mapping file sets nothing")
    if isinstance(data.get("signals"), dict):
        data["signals"] = undotted(data["signals"], DataPoint.model_fields)
    return validate(MappingFile, data, str(path))


def _default_points(wired: Mapping[str, Signal], scheme: str) -> Iterator[tuple[str, DataPoint]]:
    """Yield heatloop's default points, with a node id and two Modbus registers for each name."""
    measured = [name for name, s in wired.items() if s.direction is Direction.MEASUREMENT]
    commanded = [name for name in wired if name not in measured]
    tables: dict[Literal["input", "holding"], list[str]] = {
        "input": [*_MEASUREMENT_HEAD, *measured],
        "holding": [*commanded, points.VALID_UNTIL, points.SETPOINT_SEQ],
    }
    for table, names in tables.items():
        for i, name in enumerate(names):
            point = DataPoint(node=f"nsu={NAMESPACE};s={name}", address=2 * i, table=table)
            yield name, _with_default_type(name, point, scheme)


def _with_default_type(name: str, point: DataPoint, scheme: str) -> DataPoint:
    """Return the point with the default data type filled in, if it declares none."""
    modbus = scheme == "modbus"
    usual = "uint32" if name in HANDSHAKE else "float32" if modbus else "float64"
    if name in points.TIMES and not modbus:
        usual = "datetime"
    return point.model_copy(update={"type": point.type or ("bool" if point.is_one_bit else usual)})


def _checked(name: str, point: DataPoint, wired: Mapping[str, Signal], scheme: str) -> DataPoint:
    """Validate one entry of a mapping file, and return its point with the data type filled in."""
    place, key = f"signals.{name}", ADDRESS_KEYS[scheme]
    if name not in wired and name not in HANDSHAKE:
        hint = suggest(name, [*wired, *HANDSHAKE])
        raise ValueError(f"{place}: the plant has no such measurement or setpoint; {hint}")
    if getattr(point, key) is None:
        raise ValueError(f"{place}: over {scheme}, the key '{key}' is needed")
    point, signal = _with_default_type(name, point, scheme), wired.get(name)
    if point.type == "datetime" and (name not in points.TIMES or scheme == "modbus"):
        raise ValueError(f"{place}: the type datetime is for times, and not for Modbus")
    if name in points.TIMES and point.type in ("float32", "int16", "uint16"):
        raise ValueError(f"{place}: {point.type} is too small for a time; use uint32")
    if name in HANDSHAKE and point.type == "bool":
        raise ValueError(f"{place}: a truth value cannot hold it; use uint32")
    if scheme == "modbus" and _is_commanded(name, wired) and point.table in points.READ_ONLY_TABLES:
        kind = "an input register" if point.table == "input" else "a discrete input"
        raise ValueError(f"{place}: {kind} cannot be written")
    if signal and signal.direction is Direction.SETPOINT:
        _check_range(place, point, signal)
    return point


def _is_commanded(name: str, wired: Mapping[str, Signal]) -> bool:
    return name.startswith("setpoints.") or (
        name in wired and wired[name].direction is Direction.SETPOINT
    )


def _check_range(place: str, point: DataPoint, setpoint: Signal) -> None:
    """A number must reach all of a setpoint's range, and a truth value must stay within it."""
    lowest, highest = sorted(map(point.from_raw, point.limits))
    if point.type == "bool":
        fits = setpoint.min <= lowest and highest <= setpoint.max
    else:
        fits = lowest <= setpoint.min and setpoint.max <= highest
    if not fits:
        raise ValueError(
            f"{place}: {point.type} with this scale holds {lowest:g} to {highest:g}, but the "
            f"setpoint goes from {setpoint.min:g} to {setpoint.max:g}"
        )


def _check_shared_registers(chosen: Mapping[str, DataPoint], wired: Mapping[str, Signal]) -> None:
    """A register is written as a whole, so its bits must all go the same way."""
    first_in: dict[object, str] = {}
    for name, point in chosen.items():
        other = first_in.setdefault((point.table, point.address), name)
        if _is_commanded(name, wired) != _is_commanded(other, wired):
            raise ValueError(
                f"signals.{name}: it shares its register with {other}, which the other side writes"
            )


def _check_together(chosen: Mapping[str, DataPoint], scheme: str) -> None:
    """Check the mapping as a whole: it has a signal and a usable handshake, and no overlaps."""
    if not set(chosen) - set(HANDSHAKE):
        raise ValueError("signals: it lists no signal")
    if points.SETPOINT_SEQ in chosen and points.MEASUREMENT_SEQ not in chosen:
        raise ValueError(f"{points.SETPOINT_SEQ} echoes {points.MEASUREMENT_SEQ}, which is missing")
    taken: dict[object, str] = {}
    for name, point in chosen.items():
        places: list[object] = [point.node]
        if scheme == "modbus":
            first = point.address or 0
            if first + words(point) > points.REGISTERS:
                raise ValueError(f"signals.{name}: it reaches beyond the last register")
            bits = range(16) if point.bit is None else [point.bit]
            places = [(point.table, first + w, bit) for w in range(words(point)) for bit in bits]
        elif scheme != "opc.tcp":
            places = [(point.topic, point.field)]
            others = (p for p in chosen.values() if p.topic == point.topic and p is not point)
            if point.field is None and any(others):
                raise ValueError(f"signals.{name}: it shares its topic, so it needs a field")
        for place in places:
            if taken.setdefault(place, name) != name:
                raise ValueError(f"signals.{name}: its address is taken by {taken[place]}")

"""The assignment of signals to data points, by heatloop's default layout or by a mapping file.

A mapping file adapts a link to the topics, node ids or registers of an existing gateway or PLC.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heatloop.bridge import points
from heatloop.bridge.default_points import MEASUREMENT_HEAD, default_points
from heatloop.bridge.mapping_checks import (
    ADDRESS_KEYS,
    Tag,
    check_shared_registers,
    check_together,
    checked,
    presence_tags,
    tag_points,
)
from heatloop.bridge.points import DataPoint, ModbusTable
from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table, read_toml, undotted, validate
from heatloop.core.signals import Bit, Direction, Signal
from heatloop.plant.plant import Plant

MAX_TAGS = 500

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
    tags: dict[str, Tag] = Field(default={}, max_length=MAX_TAGS)
    """The PLC's own points. A name without a dot gets the prefix `plc.`."""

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
    """All measurements and setpoints of the plant, whether they are mapped or not, and the tags."""
    own: bool
    """Whether these are heatloop's default addresses rather than a gateway's."""
    word_order: str = "big"
    unit: int = 1
    byte_order: str = "big"
    spare: Mapping[ModbusTable, Sequence[tuple[int, int]]] = field(default_factory=dict)
    tags: Mapping[str, DataPoint] = field(default_factory=dict)
    """The points that the twin only records: the PLC's own, and the controller's presence."""

    @property
    def presence(self) -> dict[str, DataPoint]:
        """The points in which the controller shows itself."""
        return {name: point for name, point in self.tags.items() if name in points.PRESENCE}

    @property
    def writable(self) -> dict[str, DataPoint]:
        """The points that the twin lets the outside write."""
        return {**self.tags, **self.commanded}


def addresses_of(plant: Plant, scheme: str, path: Path | None = None) -> Addresses:
    """Return a plant's data points in its mode, from the mapping file at `path` or by default."""
    table = plant.signals(spot_prices=True)
    return addresses_for(table, scheme, path, plant.supervisory_signals(spot_prices=True))


def addresses_for(
    signals: Sequence[Signal], scheme: str, path: Path | None = None, first: Sequence[Signal] = ()
) -> Addresses:
    """Return the data points of a whole signal table, which includes the spot price.

    If the table `first` is given, its points keep the default addresses that they have alone.
    """
    wired = {s.name: s for s in signals if s.direction is not Direction.STATE}
    file = _read(path) if path else MappingFile()
    try:
        given = dict(file.signals or {})
        shown = {
            name: given.pop(name) for name in points.PRESENCE if name in given and name not in wired
        }
        if points.AUTO in given and points.AUTO not in wired:
            wired[points.AUTO] = Bit(points.AUTO, meaning="true lets the controller command")
        if file.signals is None:
            chosen = dict(default_points(first or signals, wired, scheme))
        else:
            chosen = {n: checked(n, point, wired, scheme) for n, point in given.items()}
        tags = tag_points(
            file.tags | presence_tags(shown), [signal.name for signal in signals], scheme
        )
        wired |= {name: signal for name, (signal, _) in tags.items()}
        tagged = {name: point for name, (_, point) in tags.items()}
        if file.signals is not None or tags:
            # Over MQTT, the default points share two topics and have none of their own.
            placed = {
                n: p for n, p in chosen.items() if getattr(p, ADDRESS_KEYS[scheme]) is not None
            }
            check_together(placed | tagged, scheme, tags)
            check_shared_registers(placed | tagged if scheme == "modbus" else {}, wired, tags)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None

    def side(direction: Direction, *handshake: str) -> dict[str, DataPoint]:
        names = [name for name, signal in wired.items() if signal.direction is direction]
        return {name: chosen[name] for name in (*names, *handshake) if name in chosen}

    return Addresses(
        side(Direction.MEASUREMENT, *reversed(MEASUREMENT_HEAD)),
        side(Direction.SETPOINT, points.VALID_UNTIL, points.SETPOINT_SEQ),
        wired,
        file.signals is None,
        file.word_order,
        file.unit,
        file.byte_order,
        file.spare,
        tagged,
    )


def _read(path: Path) -> MappingFile:
    data = read_toml(path, formats.MAPPING)
    if not data:
        raise InputError(f"{path}: the mapping file sets nothing")
    for section, model in (("signals", DataPoint), ("tags", Tag)):
        if isinstance(data.get(section), dict):
            data[section] = undotted(data[section], model.model_fields)
    return validate(MappingFile, data, str(path))

"""The validation of a mapping file's signals and tags, each by itself and all together."""

import re
from collections.abc import Collection, Mapping

from pydantic import Field

from heatloop.bridge import points
from heatloop.bridge.default_points import with_default_type
from heatloop.bridge.points import HANDSHAKE, DataPoint, words
from heatloop.components.protocol.fmu_keys import UNBOUNDED
from heatloop.core.errors import suggest
from heatloop.core.signals import Bit, Direction, Signal, flow_set

ADDRESS_KEYS = {"mqtt": "topic", "mqtts": "topic", "opc.tcp": "node", "modbus": "address"}
"""The key of a data point that holds its address, by URL scheme."""
_PLC_QUANTITIES = ("enable", "reset", "running", "ready", "fault", "speed_set_share", "valve_share")
_TAG_NAME = re.compile(r"[A-Za-z][\w-]{0,39}\.[\w.-]{1,80}", re.ASCII)


class Tag(DataPoint):
    """A point of the PLC's own, such as an alarm or a step number, which the twin only records."""

    unit: str = Field(default="1", max_length=40)
    meaning: str = Field(default="", max_length=200)


def presence_tags(shown: Mapping[str, DataPoint]) -> dict[str, Tag]:
    """Return a controller's presence points as the tags that they are to the twin."""
    return {
        name: Tag(
            **dict(point) | {"type": point.type or ("bool" if point.is_one_bit else "uint16")},
            meaning=points.PRESENCE[name],
        )
        for name, point in shown.items()
    }


def tag_points(
    tags: Mapping[str, Tag], taken: Collection[str], scheme: str
) -> dict[str, tuple[Signal, DataPoint]]:
    """Validate the tags of a mapping file, and return each one's signal and point by full name."""
    found: dict[str, tuple[Signal, DataPoint]] = {}
    for given, tag in tags.items():
        name, place = given if "." in given else f"plc.{given}", f"tags.{given:.80}"
        if not _TAG_NAME.fullmatch(name):
            raise ValueError(
                f"{place}: use letters a-z, digits, _ and -; free text goes in meaning"
            )
        if name in taken or name in HANDSHAKE or name in found:
            raise ValueError(f"{place}: the name {name} is taken")
        point = with_default_type(name, tag, scheme)
        _check_address(place, name, point, scheme, is_written=True)
        meaning = tag.meaning or "a tag of the PLC"
        if point.type == "bool" and (point.scale, point.offset) in ((1, 0), (-1, 1)):
            found[name] = (
                Bit(name, meaning=meaning, direction=Direction.STATE, is_pulse=True),
                point,
            )
        else:
            signal = Signal(
                name, -UNBOUNDED, UNBOUNDED, meaning, Direction.STATE, own_unit=tag.unit
            )
            found[name] = signal, point
    return found


def checked(name: str, point: DataPoint, wired: Mapping[str, Signal], scheme: str) -> DataPoint:
    """Validate one entry of a mapping file, and return its point with the data type filled in."""
    place, signal = f"signals.{name}", wired.get(name)
    if not signal and name not in HANDSHAKE:
        hint = _hint(name, wired)
        raise ValueError(f"{place}: the plant has no such measurement or setpoint; {hint}")
    point = with_default_type(name, point, scheme, isinstance(signal, Bit))
    _check_address(place, name, point, scheme, _is_commanded(name, wired))
    if signal and signal.direction is Direction.SETPOINT:
        _check_range(place, point, signal)
    return point


def _hint(name: str, wired: Mapping[str, Signal]) -> str:
    """Say what may have been meant by a signal that the plant lacks in its present mode."""
    equipment, _, quantity = name.partition(".")
    if f"{equipment}.speed_set_share" in wired and name == flow_set(equipment):
        return f"in PLC mode, map {equipment}.enable and {equipment}.speed_set_share"
    is_plc_mode = any(isinstance(s, Bit) for s in wired.values() if s.name != points.AUTO)
    if not is_plc_mode and quantity in _PLC_QUANTITIES:
        return "it needs --mode plc"
    return suggest(name, [*wired, *HANDSHAKE, *points.PRESENCE, points.AUTO])


def _check_address(place: str, name: str, point: DataPoint, scheme: str, is_written: bool) -> None:
    """Check that a point's address and type suit its transport and its purpose."""
    if getattr(point, key := ADDRESS_KEYS[scheme]) is None:
        raise ValueError(f"{place}: over {scheme}, the key '{key}' is needed")
    if point.type == "datetime" and (name not in points.TIMES or scheme == "modbus"):
        raise ValueError(f"{place}: the type datetime is for times, and not for Modbus")
    if name in points.TIMES and point.type in ("float32", "int16", "uint16"):
        raise ValueError(f"{place}: {point.type} is too small for a time; use uint32")
    if name in HANDSHAKE and point.type == "bool":
        raise ValueError(f"{place}: a truth value cannot hold it; use uint32")
    if scheme == "modbus" and is_written and point.table in points.READ_ONLY_TABLES:
        kind = "an input register" if point.table == "input" else "a discrete input"
        raise ValueError(f"{place}: {kind} cannot be written")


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


def check_shared_registers(
    chosen: Mapping[str, DataPoint], wired: Mapping[str, Signal], tags: Collection[str]
) -> None:
    """A register is written as a whole, so its bits must all go the same way."""
    first_in: dict[object, str] = {}
    for name, point in chosen.items():
        other = first_in.setdefault((point.table, point.address), name)
        if len({n in tags or _is_commanded(n, wired) for n in (name, other)}) > 1:
            raise ValueError(
                f"{_place(name, tags)}: it shares its register with {other}, which the other "
                "side writes"
            )


def check_together(chosen: Mapping[str, DataPoint], scheme: str, tags: Collection[str]) -> None:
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
                raise ValueError(f"{_place(name, tags)}: it reaches beyond the last register")
            bits = range(16) if point.bit is None else [point.bit]
            places = [(point.table, first + w, bit) for w in range(words(point)) for bit in bits]
        elif scheme != "opc.tcp":
            places = [(point.topic, point.field)]
            others = (p for p in chosen.values() if p.topic == point.topic and p is not point)
            if point.field is None and any(others):
                raise ValueError(f"{_place(name, tags)}: it shares its topic, so it needs a field")
        for place in places:
            if taken.setdefault(place, name) != name:
                raise ValueError(f"{_place(name, tags)}: its address is taken by {taken[place]}")


def _place(name: str, tags: Collection[str]) -> str:
    return f"{'tags' if name in tags else 'signals'}.{name}"

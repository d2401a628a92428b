"""The I/O list for a PLC programmer: each signal with its unit, range and protocol address."""

from pathlib import Path

from heatloop.bridge.mapping import Addresses, addresses_of
from heatloop.bridge.mqtt.topics import own_topic
from heatloop.bridge.points import HANDSHAKE, SETPOINT_SEQ, TIMES, VALID_UNTIL
from heatloop.core.errors import InputError
from heatloop.core.io.files import as_text
from heatloop.plant.plant import Plant

_IN_PLC_MODE = {
    VALID_UNTIL: "optional: plant time until which the PLC counts as alive",
    SETPOINT_SEQ: "only for lock-step: the measurement answered",
}
_COLUMNS = {
    "mqtt": ("mqtt_topic", "mqtt_field"),
    "opc.tcp": ("opcua_node", "opcua_type"),
    "modbus": ("modbus_table", "modbus_address", "modbus_type"),
}


def signal_list(
    plant: Plant, spot_prices: bool, scheme: str | None, mapping: Path | None
) -> list[dict[str, str]]:
    """Return one row for each signal, with address columns for the transport `scheme`.

    With a `scheme`, the handshake points are listed too. Without one, the rows have the addresses
    of all transports.
    """
    if mapping and not scheme:
        raise InputError("--mapping needs --bridge, to say which transport it is for")
    schemes = [scheme.replace("mqtts", "mqtt")] if scheme else list(_COLUMNS)
    links = {name: addresses_of(plant, name, mapping) for name in schemes}
    first = links[schemes[0]]
    described = [
        (
            s.name,
            as_text(s.unit),
            "tag" if s.name in first.tags else s.direction.value,
            f"{s.min:.10g}",
            f"{s.max:.10g}",
            as_text(s.meaning),
        )
        for s in (*plant.signals(spot_prices), *(first.signals[name] for name in first.tags))
    ]
    if scheme:
        meanings = HANDSHAKE | (_IN_PLC_MODE if plant.under_plc else {})
        described += [
            (name, "s" if name in TIMES else "1", name.partition("s.")[0], "", "", meanings[name])
            for name in HANDSHAKE
            if name in first.measured or name in first.commanded
        ]
    rows = []
    for name, *facts, meaning in described:
        row = dict(zip(("name", "unit", "direction", "min", "max"), (name, *facts), strict=True))
        for each, addresses in links.items():
            row |= _address(plant.name, name, each, addresses, scaled=mapping is not None)
        rows.append(row | {"meaning": meaning})
    return rows


def _address(
    plant: str, name: str, scheme: str, addresses: Addresses, scaled: bool
) -> dict[str, str]:
    """Return a signal's address columns for one transport, which are empty if it has no point."""
    columns = (*_COLUMNS[scheme], *(("scale", "offset") if scaled else ()))
    point = addresses.measured.get(name) or addresses.writable.get(name)
    if point is None:
        return dict.fromkeys(columns, "")
    cells: tuple[str | int | None, ...]
    if scheme == "modbus":
        address = point.address if point.bit is None else f"{point.address}.{point.bit}"
        cells = point.table, address, point.type
    elif scheme == "opc.tcp":
        cells = point.node, point.type
    elif point.topic is None:
        topic = own_topic(plant, "measurements" if name in addresses.measured else "setpoints")
        cells = topic, name.partition(".")[2] if name in HANDSHAKE else name
    else:
        cells = point.topic, point.field
    texts = [
        *(as_text("" if c is None else str(c)) for c in cells),
        f"{point.scale:g}",
        f"{point.offset:g}",
    ]
    return dict(zip(columns, texts, strict=False))

"""The probe of an OPC UA server, which reads each node's value, type and access level."""

import asyncio
from collections.abc import Iterator

from asyncua import ua

from heatloop.bridge.check.reading import Reading, UnreachableError, mapped_points
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import RefusedError
from heatloop.bridge.mapping import Addresses
from heatloop.bridge.opcua.operations import Operations
from heatloop.bridge.opcua.pki import Pki
from heatloop.bridge.opcua.session import outage_in, refusal_in, session
from heatloop.bridge.opcua.values import INTEGER_LIMITS, NUMERIC, from_data, parse_node
from heatloop.bridge.points import (
    CONTROLLER_ID,
    CONTROLLER_STATE,
    HANDSHAKE,
    OPTIONAL,
    TIMES,
    DataPoint,
)

_LATEST_TIME_S = 2**31 - 1
_PRESENCE_RANGES = {CONTROLLER_ID: (0, 2**15 - 1), CONTROLLER_STATE: (0, 127)}
_FEWEST_STEPS = 10
"""A setpoint with fewer whole numbers in its range lacks a scale."""
_ACCESS = (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel)


def probe(end: Endpoint) -> dict[str, Reading]:
    """Read every mapped point once."""
    for name, point in mapped_points(end.addresses).items():
        parse_node(name, point)
    pki = Pki(end.settings.pki, "controller") if end.settings.pki else None
    try:
        return asyncio.run(_probe(end, pki))
    except Exception as error:  # asyncua raises many kinds
        if refusal := refusal_in(error):
            raise RefusedError(f"{end.url}: {refusal}") from None
        raise UnreachableError(outage_in(error)) from None


async def _probe(end: Endpoint, pki: Pki | None) -> dict[str, Reading]:
    points = mapped_points(end.addresses)
    async with session(end, pki) as client:
        operations = Operations(client)
        await operations.learn_limits()
        variables = await operations.find(points)
        nodes = [variable.node for variable in variables.values()]
        columns = [await operations.read(nodes, a) for a in (ua.AttributeIds.Value, *_ACCESS)]
    readings = {name: Reading(point.node or "") for name, point in points.items()}
    for name in points.keys() - variables.keys():
        (readings[name].notes if name in OPTIONAL else readings[name].problems).append(
            "unknown node"
        )
    for name, data, *levels in zip(variables, *columns, strict=True):
        reading, is_written = readings[name], name not in end.addresses.measured
        if data.StatusCode and not data.StatusCode.is_good():
            is_fault = not is_written and name not in OPTIONAL
            (reading.problems if is_fault else reading.notes).append(
                f"bad status {data.StatusCode.name}"
            )
        else:
            reading.raw = str(data.Value.Value if data.Value else None)
            reading.value = from_data(points[name], data)
        if data.Value and isinstance(data.Value.Value, list):
            reading.problems.append("wrong type: the node is an array")
        if is_written and any(map(_forbids_writing, levels)):
            reading.problems.append("not writable")
        reading.problems += _type_problems(name, points[name], variables[name].kind, end.addresses)
    return readings


def _forbids_writing(level: ua.DataValue) -> bool:
    mask = level.Value.Value if level.Value else None
    return isinstance(mask, int) and not mask & ua.AccessLevel.CurrentWrite.mask


def _type_problems(
    name: str, point: DataPoint, kind: ua.VariantType, addresses: Addresses
) -> Iterator[str]:
    """Say why a node of this type cannot carry its point."""
    if kind is ua.VariantType.DateTime and name in TIMES:
        return
    is_switch = kind is ua.VariantType.Boolean
    if kind not in NUMERIC or (is_switch and (name in HANDSHAKE or name in _PRESENCE_RANGES)):
        yield f"wrong type: the node is {kind.name}"
    elif name in TIMES:
        highest = INTEGER_LIMITS[kind][1] if kind in INTEGER_LIMITS else float("inf")
        if kind is ua.VariantType.Float or point.from_raw(highest) < _LATEST_TIME_S:
            yield f"too narrow: {kind.name} cannot hold a time"
    elif name in _PRESENCE_RANGES:
        yield from _too_narrow(point, kind, *_PRESENCE_RANGES[name])
    elif name in addresses.commanded and name not in HANDSHAKE and point.type != "bool":
        signal = addresses.signals[name]
        if is_switch:
            yield 'wrong type: the node is Boolean; give type = "bool" and a scale'
        yield from _too_narrow(point, kind, signal.min, signal.max)
        if kind in INTEGER_LIMITS and 0 < signal.max - signal.min < _FEWEST_STEPS * abs(
            point.scale
        ):
            yield f"too coarse: {kind.name} with this scale has steps of {abs(point.scale):g}"


def _too_narrow(point: DataPoint, kind: ua.VariantType, low: float, high: float) -> Iterator[str]:
    if kind in INTEGER_LIMITS:
        lowest, highest = sorted(map(point.from_raw, INTEGER_LIMITS[kind]))
        if low < lowest or highest < high:
            yield (
                f"too narrow: {kind.name} with this scale holds {lowest:g} to {highest:g}, "
                f"but the point goes from {low:g} to {high:g}"
            )

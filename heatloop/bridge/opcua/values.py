"""Conversions between data points and OPC UA node ids and variants, for client and server."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

from asyncua import ua

from heatloop.bridge.points import DataPoint
from heatloop.core.errors import InputError

VARIANT_TYPES = {
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "uint32": ua.VariantType.UInt32,
    "datetime": ua.VariantType.DateTime,
    "bool": ua.VariantType.Boolean,
}
_FRACTIONAL = (ua.VariantType.Float, ua.VariantType.Double)
INTEGER_LIMITS = {
    ua.VariantType.SByte: (-(2**7), 2**7 - 1),
    ua.VariantType.Byte: (0, 2**8 - 1),
    ua.VariantType.Int16: (-(2**15), 2**15 - 1),
    ua.VariantType.UInt16: (0, 2**16 - 1),
    ua.VariantType.Int32: (-(2**31), 2**31 - 1),
    ua.VariantType.UInt32: (0, 2**32 - 1),
    ua.VariantType.Int64: (-(2**63), 2**63 - 1),
    ua.VariantType.UInt64: (0, 2**64 - 1),
}
NUMERIC = (*INTEGER_LIMITS, *_FRACTIONAL, ua.VariantType.Boolean)
"""The types of the nodes that can hold a signal."""


class UnfitError(ValueError):
    """A node's data type cannot hold a value."""


def parse_node(name: str, point: DataPoint) -> tuple[str | None, ua.NodeId]:
    """Parse a point's node id into its namespace URI (None without `nsu=`) and its `NodeId`."""
    text, uri = point.node or "", None
    if text.startswith("nsu="):
        uri, _, text = text.removeprefix("nsu=").partition(";")
    try:
        return uri, ua.NodeId.from_string(text)
    except (ua.UaError, ValueError):
        raise InputError(
            f"the node of {name} is no node id; write it like 'ns=3;s=Tank.Top' or 'nsu=URI;i=7'"
        ) from None


def node_id(name: str, point: DataPoint, namespaces: Sequence[str]) -> ua.NodeId | None:
    """Resolve a point's node id in a server's namespace array; return None if its URI is absent."""
    uri, node = parse_node(name, point)
    if uri is None:
        return node
    return (
        ua.NodeId(node.Identifier, ua.Int16(namespaces.index(uri))) if uri in namespaces else None
    )


def to_variant(point: DataPoint, value: float, kind: ua.VariantType) -> ua.Variant:
    """Scale a value and wrap it in a variant of type `kind`. A time is given in Unix seconds."""
    if kind is ua.VariantType.DateTime:
        return ua.Variant(datetime.fromtimestamp(value, UTC), kind)
    raw = point.to_raw(value)
    if kind is ua.VariantType.Boolean:
        return ua.Variant(raw > 0.5, kind)
    return ua.Variant(float(raw) if kind in _FRACTIONAL else round(raw), kind)


def to_node(point: DataPoint, value: float, kind: ua.VariantType) -> ua.Variant:
    """Convert like `to_variant`, but raise `UnfitError` if a node of this type cannot hold it."""
    if kind not in (*NUMERIC, ua.VariantType.DateTime):
        raise UnfitError(f"its node has the type {kind.name}, which holds no number")
    if kind not in _FRACTIONAL and not math.isfinite(value):
        raise UnfitError(f"its {kind.name} node cannot hold {value}")
    variant = to_variant(point, value, kind)
    if kind in INTEGER_LIMITS:
        lowest, highest = INTEGER_LIMITS[kind]
        if not lowest <= variant.Value <= highest:
            raise UnfitError(f"the value overflows its {kind.name} node ({lowest} to {highest})")
    return variant


def from_data(point: DataPoint, data: ua.DataValue) -> float:
    """Return the scaled value, or NaN unless the status is good and it is a number or a time."""
    raw = data.Value.Value if data.Value and data.StatusCode and data.StatusCode.is_good() else None
    if isinstance(raw, datetime):
        return raw.replace(tzinfo=raw.tzinfo or UTC).timestamp()
    return point.from_raw(raw) if isinstance(raw, int | float) else math.nan

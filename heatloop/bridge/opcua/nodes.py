"""The twin's address space: an object for each component, with a variable for each signal."""

from asyncua import Node, Server, ua

from heatloop.bridge.default_points import NAMESPACE
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.opcua.values import VARIANT_TYPES, node_id, parse_node, to_variant
from heatloop.bridge.points import HANDSHAKE, DataPoint
from heatloop.core.errors import InputError
from heatloop.core.signals import Direction, Signal

_UNIT_CODES = {"°C": "CEL", "kW": "KWT", "kg/s": "KGS", "W/m²": "D54", "1": "C62"}
"""The unit codes of UNECE Recommendation 20, which has none for prices."""
_MAX_NAMESPACES = 100


async def add_nodes(server: Server, end: Endpoint) -> dict[str, ua.NodeId]:
    """Build the address space on the server, and return the node id of each point.

    Only setpoints and tags are writable. A measurement has the status `BadWaitingForInitialData`
    until its first value.
    """
    points = {**end.addresses.measured, **end.addresses.writable}
    own = await server.register_namespace(NAMESPACE)
    namespaces = await _register(server, points)
    plant = await server.nodes.objects.add_object(
        ua.NodeId(f"/{end.plant}", own), f"{own}:{end.plant}"
    )
    parents: dict[str, Node] = {}
    nodes = {}
    for name, point in points.items():
        component, quantity = name.split(".", 1)
        if component not in parents:
            parents[component] = await plant.add_object(
                ua.NodeId(component, own), f"{own}:{component}"
            )
        identifier, signal = node_id(name, point, namespaces), end.addresses.signals.get(name)
        assert identifier is not None
        is_analog = signal is not None and point.type != "bool" and name not in end.addresses.tags
        item = ua.AddNodesItem(
            ParentNodeId=parents[component].nodeid,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.HasComponent),
            RequestedNewNodeId=identifier,
            BrowseName=ua.QualifiedName(quantity, own),
            NodeClass=ua.NodeClass.Variable,
            NodeAttributes=_attributes(name, point, signal, name not in end.addresses.measured),
            TypeDefinition=ua.NodeId(
                ua.ObjectIds.AnalogItemType if is_analog else ua.ObjectIds.BaseDataVariableType
            ),
        )
        (result,) = await server.iserver.isession.add_nodes([item])
        if not result.StatusCode.is_good():
            raise InputError(
                f"the twin cannot serve {name} as {point.node}: {result.StatusCode.name}"
            )
        if signal and is_analog:
            await _describe(server.get_node(identifier), signal, point)
        if name in end.addresses.measured:
            waiting = ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData)
            await server.write_attribute_value(identifier, ua.DataValue(ua.Variant(None), waiting))
        nodes[name] = identifier
    return nodes


async def _register(server: Server, points: dict[str, DataPoint]) -> list[str]:
    """Register the namespaces that the points name by URI or index; return the namespace array."""
    for name, point in points.items():
        uri, node = parse_node(name, point)
        if uri:
            await server.register_namespace(uri)
        for index in range(
            len(await server.get_namespace_array()), min(node.NamespaceIndex, _MAX_NAMESPACES) + 1
        ):
            await server.register_namespace(f"{NAMESPACE}:{index}")
    namespaces: list[str] = await server.get_namespace_array()
    return namespaces


def _attributes(
    name: str, point: DataPoint, signal: Signal | None, writable: bool
) -> ua.VariableAttributes:
    kind = VARIANT_TYPES[point.type or "float64"]
    access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if writable else 0)
    return ua.VariableAttributes(
        DisplayName=ua.LocalizedText(name),
        Description=ua.LocalizedText(signal.meaning if signal else HANDSHAKE[name]),
        Value=to_variant(
            point,
            signal.min if signal and signal.direction is not Direction.STATE else point.offset,
            kind,
        ),
        DataType=ua.NodeId(kind.value),
        ValueRank=ua.ValueRank.Scalar,
        AccessLevel=access,
        UserAccessLevel=access,
    )


async def _describe(node: Node, signal: Signal, point: DataPoint) -> None:
    """Add the `EURange` property to a variable, and `EngineeringUnits` unless it is scaled."""

    async def add(name: str, value: object, datatype: int) -> None:
        identifier = ua.NodeId(f"{signal.name}/{name}", node.nodeid.NamespaceIndex)
        await node.add_property(identifier, f"0:{name}", value, datatype=ua.NodeId(datatype))

    limits = sorted(float(point.to_raw(limit)) for limit in (signal.min, signal.max))
    await add("EURange", ua.Range(*limits), ua.ObjectIds.Range)
    if (point.scale, point.offset) == (1, 0):
        code = _UNIT_CODES.get(signal.unit)
        unit = ua.EUInformation(
            "http://www.opcfoundation.org/UA/units/un/cefact",
            int.from_bytes(code.encode()) if code else -1,
            ua.LocalizedText(signal.unit),
            ua.LocalizedText(signal.unit),
        )
        await add("EngineeringUnits", unit, ua.ObjectIds.EUInformation)

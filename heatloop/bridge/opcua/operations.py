"""Reads and writes of many nodes, in requests that keep a server's operation limits."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from asyncua import Client, ua

from heatloop.bridge.opcua.session import status_of
from heatloop.bridge.opcua.values import VARIANT_TYPES, node_id
from heatloop.bridge.points import DataPoint

NODES_A_CALL = 100
"""The maximum number of nodes in one read or write request. Small PLCs refuse more."""
_STATED_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}
_TOO_MANY = (
    "BadTooManyOperations",
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadEncodingLimitsExceeded",
)


class Variable(NamedTuple):
    """A point's node on a server, with the type in which it takes values."""

    node: ua.NodeId
    kind: ua.VariantType


class Operations:
    """The Read and Write services of one session.

    A request that the server finds too large is halved, and later ones keep the smaller size.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._limits = dict.fromkeys(_STATED_LIMITS, NODES_A_CALL)

    async def learn_limits(self) -> None:
        """Read the limits that the server states. They are optional, and zero means none."""
        for service, identifier in _STATED_LIMITS.items():
            with suppress(ua.UaStatusCodeError):
                stated = await self._client.get_node(ua.NodeId(identifier)).read_value()
                if isinstance(stated, int) and stated > 0:
                    self._limits[service] = min(stated, NODES_A_CALL)

    async def find(self, points: Mapping[str, DataPoint]) -> dict[str, Variable]:
        """Return the variables of those points that the server has."""
        namespaces = await self._client.get_namespace_array()
        nodes = {n: node for n, p in points.items() if (node := node_id(n, p, namespaces))}
        found = await self.read(list(nodes.values()), ua.AttributeIds.DataType)
        kinds: dict[ua.NodeId, ua.VariantType] = {}
        variables = {}
        for (name, node), data in zip(nodes.items(), found, strict=True):
            if data.Value and data.StatusCode and data.StatusCode.is_good():
                if data.Value.Value not in kinds:
                    kinds[data.Value.Value] = await self._kind_of(node)
                kind = kinds[data.Value.Value]
                if kind is ua.VariantType.Variant:  # an abstract type, such as Number
                    kind = VARIANT_TYPES[points[name].type or "float64"]
                variables[name] = Variable(node, kind)
        return variables

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        """Read one attribute of each node."""

        async def request(items: list[Any]) -> Any:
            parameters = ua.ReadParameters(0, ua.TimestampsToReturn.Neither, items)
            return await self._client.uaclient.read(parameters)

        return await self._in_parts("read", [ua.ReadValueId(n, attribute) for n in nodes], request)

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """Write values without timestamps, which many PLCs refuse, and return their statuses."""

        async def request(items: list[Any]) -> Any:
            return await self._client.uaclient.write(ua.WriteParameters(items))

        items = [
            ua.WriteValue(node, ua.AttributeIds.Value, Value=ua.DataValue(variant, None))
            for node, variant in values
        ]
        return await self._in_parts("write", items, request)

    async def _kind_of(self, node: ua.NodeId) -> ua.VariantType:
        """Return a node's built-in type, or `Variant` if the server does not reveal one."""
        try:
            return await self._client.get_node(node).read_data_type_as_variant_type()
        except (ua.UaError, ValueError):
            return ua.VariantType.Variant

    async def _in_parts(
        self, service: str, items: list[Any], request: Callable[[list[Any]], Awaitable[Any]]
    ) -> list[Any]:
        """Make as many requests as the service's limit needs, and return all their results."""
        results: list[Any] = []
        while part := items[len(results) : len(results) + self._limits[service]]:
            try:
                answers = await request(part)
            except ua.UaStatusCodeError as error:
                if status_of(error) not in _TOO_MANY or len(part) == 1:
                    raise
            else:
                if len(answers) != len(part):
                    raise ua.UaStatusCodeError(ua.StatusCodes.BadUnknownResponse)
                if len(part) == 1 or not any(map(_is_one_too_many, answers)):
                    results += answers
                    continue
            self._limits[service] = len(part) // 2
        return results


def _is_one_too_many(result: ua.DataValue | ua.StatusCode) -> bool:
    """Return whether a server has reported its limit for one node, instead of for the request."""
    status = result.StatusCode if isinstance(result, ua.DataValue) else result
    return status is not None and status.value == ua.StatusCodes.BadTooManyOperations

"""All that a controller needs in order to speak to the twin over OPC UA.

It holds the heat pump's outlet at 91 °C, and leaves the other setpoints to the plant.

    python examples/opcua_controller.py opc.tcp://127.0.0.1:4840
"""

import asyncio
import sys
from datetime import timedelta

from asyncua import Client, Node, ua


async def control(client: Client) -> None:
    namespace, answered = await client.get_namespace_index("urn:heatloop"), None

    def node(name: str) -> Node:
        return client.get_node(ua.NodeId(name, namespace))

    while True:
        await asyncio.sleep(0.05)
        reading = await node("measurements.seq").read_data_value(raise_on_bad_status=False)
        if (seq := reading.Value.Value) in (None, answered):
            continue
        now = await node("measurements.time").read_value()
        await node("hp.outlet_set_c").write_value(91.0)
        await node("setpoints.valid_until").write_value(now + timedelta(minutes=20))
        await node("setpoints.seq").write_value(seq, ua.VariantType.UInt32)  # last: it commits
        answered = seq


async def main(url: str) -> None:
    async with Client(url) as client:
        await control(client)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))

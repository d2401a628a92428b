"""An outside controller that is deliberately bad: it saves electricity by heating too little.

It is also all that a controller needs in order to speak to the twin over MQTT.

    python examples/bad_controller.py HOST PORT
"""

import json
import sys
from datetime import datetime, timedelta
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion


def subscribe(client: Client, *_: Any) -> None:
    client.subscribe("heatloop/herzberg/measurements", qos=1)


def answer(client: Client, _userdata: Any, message: MQTTMessage) -> None:
    measurement = json.loads(message.payload)
    until = datetime.fromisoformat(measurement["time"]) + timedelta(minutes=20)
    setpoints = {
        "time": measurement["time"],
        "seq": measurement["seq"],
        "valid_until": until.isoformat(),
        # The other setpoints are left to the plant.
        "values": {"hp.outlet_set_c": 84.0, "sink3.flow_set_kg_s": 0.6},
    }
    client.publish("heatloop/herzberg/setpoints", json.dumps(setpoints), qos=1)


if __name__ == "__main__":
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = subscribe
    client.on_message = answer
    client.connect_async(sys.argv[1], int(sys.argv[2]))
    client.loop_forever(retry_first_connection=True)

"""Links and messages of the Herzberg plant."""

import math
from pathlib import Path

import pandas as pd

from heatloop.bridge.controller_link import Presence
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.transports import describe_end, open_controller_link, open_plant_link
from heatloop.bridge.url import Url, free_port, parse_url
from heatloop.core.messages import VALID_FOR, Measurement, Setpoints
from heatloop.core.signals import Direction
from heatloop.plant.file import load_plant
from tests.servers import PASSWORD, USER, until

PLANT = load_plant("herzberg")
START = pd.Timestamp("2025-06-02", tz="UTC")
GATEWAY = Path(__file__).parents[2] / "examples" / "gateway.toml"


def local(scheme):
    return f"{scheme}://127.0.0.1:{free_port()}"


def secured(folder):
    """Settings for OPC UA with encryption and a password."""
    (folder / "password").write_text(PASSWORD, encoding="utf-8")
    return {"pki": folder / "pki", "user": USER, "password_file": folder / "password"}


def end(url, **settings):
    url = url if isinstance(url, Url) else parse_url(url)
    return describe_end(url, LinkSettings(**{"poll_s": 0.1, **settings}), PLANT)


def plant_link(url, **settings):
    link = open_plant_link(end(url, **settings))
    until(lambda: link.connected)
    return link


def controller_link(url, read_only=False, **settings):
    return open_controller_link(end(url, **settings), read_only)


def _values(direction):
    signals = [s for s in PLANT.signals() if s.direction is direction]
    return {s.name: s.min + (s.max - s.min) * (i + 1) / 200 for i, s in enumerate(signals)}


def measurement(seq, **changes):
    return Measurement(
        START + pd.Timedelta(minutes=seq), seq, _values(Direction.MEASUREMENT) | changes
    )


def answer(to, values=None):
    return Setpoints(to.time, to.seq, values or _values(Direction.SETPOINT), to.time + VALID_FOR)


def pass_on(sender, receiver, message):
    """Send until it arrives, as both sides of a loop do."""

    def arrived():
        sender.send(message)
        return [got for got, _ in receiver.receive(0.3) if got.seq == message.seq]

    return until(arrived)[0]


def next_message(link):
    return until(lambda: link.receive(0.2))[0].message


def release(to):
    return Setpoints(to.time, to.seq, {}, to.time)


def present(link, state, number=7):
    link.presence = Presence(number, state, math.inf)

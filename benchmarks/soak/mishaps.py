"""What goes wrong during a soak, and when."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from heatloop.bridge.link import MAX_MESSAGE_BYTES
from heatloop.core.timebase import iso

MINUTES_A_DAY = 1440
EACH_DAY = {"solver killed": 2.0, "broker down": 1.0, "database down": 0.5, "bad payloads": 3.0}
EACH_DAY |= {"controller killed": 1 / 3, "disk full": 0.5, "clock glitch": 1.0}
OUTAGE_MINUTES = {"broker down": (10, 180), "database down": (60, 900), "disk full": (60, 600)}
SPAN_SHARES = {"controller killed": 0.18}
"""The controller lives through the last four fifths of the run, so that a leak would show."""
WRONG_TIMES = ("2000-01-01T00:00:00Z", "2027-01-01T00:00:00Z")
SENSOR_FAULTS_A_DAY, BLACKOUTS_A_DAY = 2.0, 1 / 3
SENSORS = ("tes3.layer1_temp_c", "tes3.layer4_temp_c", "tes1.*", "hp.*", "weather.*", "grid.*")
FORGED = "hp.outlet_set_c", 77.125
"""A setpoint within its range that only bad sets have, so that it must never be applied."""


@dataclass(frozen=True, order=True)
class Mishap:
    minute: int
    kind: str
    lasts_min: int


def schedule(days: float, rng: np.random.Generator) -> list[Mishap]:
    """Outages of one server do not overlap, and all are over before the run is."""
    found = []
    for kind, each_day in EACH_DAY.items():
        count = max(round(each_day * days), 1)
        slot = int(SPAN_SHARES.get(kind, 0.9) * days * MINUTES_A_DAY / count)
        for first in range(0, count * slot, slot):
            lasts = min(int(rng.uniform(*OUTAGE_MINUTES.get(kind, (0, 0)))), slot // 3)
            found.append(Mishap(first + int(rng.uniform(slot / 10, slot - lasts)), kind, lasts))
    return sorted(found)


def sensor_faults(days: float, rng: np.random.Generator) -> list[dict[str, Any]]:
    """For a scenario."""
    faults = []
    for _ in range(max(round(SENSOR_FAULTS_A_DAY * days), 1)):
        kind = str(rng.choice(["sensor_stuck", "sensor_lost", "sensor_biased"]))
        at, lasts = int(rng.uniform(0, 0.9 * days * MINUTES_A_DAY)), int(rng.uniform(15, 240))
        fault = {"type": kind, "signal": str(rng.choice(SENSORS))}
        fault |= {"at": f"{at}min", "lasts": f"{lasts}min"}
        bias = {"by": round(rng.uniform(-15, 15), 1)} if kind == "sensor_biased" else {}
        faults.append(fault | bias)
    return faults


def blackouts(days: float, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Faults for a scenario, in which all sensors are lost or frozen for up to ten hours."""
    count = max(round(BLACKOUTS_A_DAY * days), 1)
    slot = int(0.7 * days * MINUTES_A_DAY / count)
    return [
        {
            "type": ("sensor_lost", "sensor_stuck")[i % 2],
            "signal": "*",
            "at": f"{int(0.2 * days * MINUTES_A_DAY + slot * (i + rng.uniform(0, 0.5)))}min",
            "lasts": f"{int(min(rng.uniform(120, 600), slot / 3))}min",
        }
        for i in range(count)
    ]


def bad_payloads(now: pd.Timestamp, seq: int) -> dict[str, list[bytes]]:
    """By the topic's last level. `seq` is that of the measurement of `now`."""
    name, value = FORGED

    def forged(**changes: Any) -> bytes:
        until = iso(now + pd.Timedelta(hours=6))
        message = {"time": iso(now), "seq": seq, "valid_until": until, "values": {name: value}}
        return json.dumps(message | changes).encode()

    unreadable = [
        b"\xff\xfe{",
        forged()[:30],
        b"[" * 50_000,
        b" " * MAX_MESSAGE_BYTES + forged(),
        forged(seq="one"),
        forged(format_version=99),
    ]
    refused = [
        forged(seq=0),
        forged(seq=seq + 10**6),
        forged(valid_until=iso(now - pd.Timedelta(hours=1))),
        forged(values={name: value, "sink3.flow_set_kg_s": 1e3}),
        forged(values={name: value, "sink3.flow_set_kg_s": "fast"}),
        forged(values={name: value, "no.such_set_c": 1}),
    ]
    return {"measurements": unreadable, "setpoints": unreadable + refused}

"""Twin and controller on a paced clock, over Mosquitto and into InfluxDB, under seeded mishaps.

Takes 20 minutes; run nothing else meanwhile. Growth is judged from five days on.
"""

import argparse
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.soak import findings
from benchmarks.soak.rig import Rig

SCENARIO: dict[str, Any] = {"start": "2025-04-01", "horizon": "2h", "starts": 2, "retain_mb": 4}
"""A step lasts a fraction of a second here, in which no plan for a day could be made."""
MIN_DAYS_FOR_GROWTH = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--speed", type=float, default=2400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a new folder that keeps the runs and their logs")
    given = parser.parse_args()
    with ExitStack() as stack:
        folder = given.out or Path(stack.enter_context(TemporaryDirectory()), "soak")
        folder.mkdir(parents=True)
        scenario = SCENARIO | {"days": given.days, "speed": given.speed, "seed": given.seed}
        rig = stack.enter_context(closing(Rig(folder.absolute(), scenario, given.seed)))
        rig.run()
        found = [
            *findings.of_control(rig, given.days),
            *findings.of_service(rig, SCENARIO["retain_mb"]),
            *findings.of_points(rig),
        ]
        if given.days >= MIN_DAYS_FOR_GROWTH:
            found += findings.of_growth(rig, given.days)
    print(", ".join(f"{kind}: {count}" for kind, count in rig.happened.items()))
    print("\n| | Result |\n|---|--:|")
    for subject, result, is_met in found:
        print(f"| {subject} | {result}{'' if is_met else ' (missed)'} |")
    sys.exit(0 if all(finding.is_met for finding in found) else "a target is missed")


if __name__ == "__main__":
    main()

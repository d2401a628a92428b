"""The default controller beside the rules in both reference weeks, with both tariffs.

Takes about twenty-five minutes, and leaves its run folders in runs/reference.
"""

import sys
from pathlib import Path

import heatloop
from benchmarks import bremen
from heatloop.record import wording

COLUMNS = (
    "Cost",
    "Cost, net of stored heat",
    "CO2",
    "Electricity bought",
    "Supply in band",
    "Deadlines missed",
    "Fallback steps",
)
LEAST_IN_BAND, MOST_FALLBACKS = 0.99, 0.01


def main() -> None:
    print(f"| Week | Controller | {' | '.join(COLUMNS)} |\n|---|---|{'--:|' * len(COLUMNS)}")
    met = True
    for week, start in bremen.REFERENCE_WEEKS.items():
        for tariff in ("flat", "spot"):
            out = Path("runs", "reference", f"{week}-{tariff}")
            scenario = heatloop.load_scenario(**bremen.options(start, 7, tariff == "spot"), out=out)
            summary = heatloop.run(scenario, overwrite=True).summary
            cells = {line.label: line.cells for line in wording.lines(summary)}
            for i, controller in enumerate(wording.columns(summary)):
                figures = " | ".join(cells[label][i] for label in COLUMNS)
                print(f"| {week}, {tariff} | {controller} | {figures} |", flush=True)
            met &= summary["supply_in_band_share"] >= LEAST_IN_BAND
            met &= summary["fallback_steps"] < MOST_FALLBACKS * summary["steps"]
            met &= summary["deadline_misses"] == 0
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()

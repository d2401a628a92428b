"""The default controller, the same without its global search, and the rules, in both
reference weeks and with both tariffs.

Takes about fifteen minutes, and leaves its run folders in runs/reference.
"""

import sys
from itertools import product
from pathlib import Path

import heatloop
from benchmarks import bremen
from heatloop.results import wording

COLUMNS = (
    "Cost",
    "Cost, net of stored heat",
    "CO2",
    "Electricity bought",
    "Supply in band",
    "Deadlines missed",
    "Fallback steps",
)
CONTROLLERS = ("bo-ipopt", "ipopt")
MIN_IN_BAND, MAX_FALLBACKS = 0.99, 0.01


def main() -> None:
    print(f"| Week | Controller | {' | '.join(COLUMNS)} |\n|---|---|{'--:|' * len(COLUMNS)}")
    met = True
    for (week, start), tariff in product(bremen.REFERENCE_WEEKS.items(), ("flat", "spot")):
        options = bremen.options(start, 7, tariff == "spot")
        for name in CONTROLLERS:
            out = Path("runs", "reference", f"{week}-{tariff}-{name}")
            scenario = heatloop.load_scenario(**options, controller=name, out=out)
            summary = heatloop.run(scenario, overwrite=True).summary
            cells = {line.label: line.cells for line in wording.lines(summary)}
            # Each run has the rules as its second column. Once is enough.
            shown = wording.columns(summary)[: 2 if name == CONTROLLERS[-1] else 1]
            for i, controller in enumerate(shown):
                figures = " | ".join(cells[label][i] for label in COLUMNS)
                print(f"| {week}, {tariff} | {controller} | {figures} |", flush=True)
            met &= summary["supply_in_band_share"] >= MIN_IN_BAND
            met &= summary["fallback_steps"] < MAX_FALLBACKS * summary["steps"]
            met &= summary["deadline_misses"] == 0
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()

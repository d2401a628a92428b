"""What the controller saves with real forecasts and few, flawed sensors, and what it leaves.

`--parts` picks from: reference, seasons, mismatch. All take about 70 minutes, and leave
their run folders in runs/savings.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import heatloop
from benchmarks import bremen
from heatloop.results.summary import Summary
from heatloop.results.wording import euros, percent, share

SEASONS = {
    "February": "2023-02-13",
    "April": "2023-04-17",
    "July": "2023-07-17",
    "October": "2023-10-16",
}
SPARSE = {"*.sensor_layers": [1, 6, 12]}
BIAS_K = 0.2
WORSE = {"hp.cop_factor": 0.85, "tes*.loss_w_m2_k": 0.86, "hot_water.loss_w_m2_k": 0.86}
DEAD = {"type": "sensor_lost", "signal": "tes3.layer1_temp_c"}
COLUMNS = (
    "Net cost",
    "Rules",
    "Saving",
    "From hindsight",
    "Rules from hindsight",
    "Cost of forecasting",
    "In band",
    "Rules in band",
    "Starts",
    "Rules' starts",
)


def week(start: str, spot: bool, **more: Any) -> dict[str, Any]:
    common = {"co2_weight": 0, "set": SPARSE, "twin": {"bias_k": BIAS_K}, "hindsight": True}
    return bremen.options(start, 7, spot) | common | more


def cases(part: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if part == "seasons":
        yield from ((f"{name}, spot", week(start, True)) for name, start in SEASONS.items())
    for name, start in bremen.REFERENCE_WEEKS.items():
        if part == "reference":
            yield f"{name}, flat", week(start, False)
            yield f"{name}, spot", week(start, True)
        if part == "mismatch":
            twin = {"bias_k": BIAS_K, "set": WORSE}
            yield (
                f"mismatch, {name}, spot",
                week(start, True, twin=twin, faults=[DEAD], hindsight=False),
            )


def summary_of(name: str, options: dict[str, Any]) -> Summary:
    out = Path("runs", "savings", name.replace(", ", "-"))
    return heatloop.run(heatloop.load_scenario(**options, out=out), overwrite=True).summary


def row(name: str, options: dict[str, Any], beside_perfect: bool) -> list[str]:
    own = summary_of(name, options)
    rules, lost = own["rules"], None
    if beside_perfect:
        perfect = summary_of(
            f"{name}, perfect", options | {"forecast": "perfect", "hindsight": False}
        )
        lost = perfect["saving_share"] - own["saving_share"]
    shares = own["saving_share"], own["hindsight_gap_share"], rules["hindsight_gap_share"], lost
    return [
        *(euros(side["cost_net_of_storage_eur"]) for side in (own, rules)),
        *("" if value is None else percent(value) for value in shares),
        *(share(side["supply_in_band_share"]) for side in (own, rules)),
        *(str(side["heat_pump_starts"]) for side in (own, rules)),
    ]


def main() -> None:
    parts = ["reference", "seasons", "mismatch"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    print(f"| Week | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    for part in parser.parse_args().parts:
        for name, options in cases(part):
            print(f"| {name} | {' | '.join(row(name, options, part == 'reference'))} |", flush=True)


if __name__ == "__main__":
    main()

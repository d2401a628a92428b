"""Tune the rules for what the predictive controller minimises, away from the reference weeks.

Prints the `[rules]` table of a plant file, for the preset or file given as its argument, by default
Herzberg. Takes about ten minutes.
"""

import sys
from dataclasses import replace
from statistics import fmean

from benchmarks import bremen
from heatloop.components.collector.component import Collector
from heatloop.plant.tuning import Tuning
from heatloop.runtime.controllers import build_baseline
from heatloop.runtime.run_completion import figures_under
from heatloop.runtime.scenario.file import load_scenario
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs

PERIODS = ("2023-02-20", "2023-04-03", "2023-05-22", "2023-07-03", "2023-10-09", "2023-12-04")
DAYS = 4
SOURCES = {
    "store_turnover_h": (1, 2, 4, 6, 9, 13, 20),
    "solar_rise_k": (3, 6, 10, 15, 20, 30, 45),
    "source_drop_k": (2, 3, 4, 5, 7),
    "preheat_k": (0.5, 1.5, 3, 6, 100),
    "overflow_c": (45, 55, 65, 75, 85, 120),
}
CHARGING = {
    "outlet_above_band_k": (0.15, 0.3, 0.5, 0.8, 1.5, 3),
    "charge_share": (0.15, 0.3, 0.5, 0.7, 0.9),
    "charge_per_cheapness": (0, 0.5, 1, 2, 4, 8),
    "boost_cheapness": (0.05, 0.1, 0.2, 0.5, 10),
    "charge_time_h": (0.3, 0.5, 0.75, 1.5, 3, 6, 12),
}
ROUNDS = 2
OUT_OF_BAND_PENALTY = 1000.0
"""For a period wholly out of band: a tenth of a percent costs as much as two euros."""


def score(cases: list[SimulationInputs], tuning: Tuning) -> float:
    """The mean of weighted cost and CO2 over the cases."""
    scores = []
    for case in cases:
        scenario = case.scenario
        tuned = replace(case, plant=case.plant.model_copy(update={"rules": tuning}))
        figures = figures_under(build_baseline(tuned.for_controller), tuned, scenario.steps)
        scores.append(
            (1 - scenario.co2_weight) * figures["cost_net_of_storage_eur"]
            + scenario.co2_weight * figures["co2_kg"]
            + OUT_OF_BAND_PENALTY * (1 - figures["supply_in_band_share"])
        )
    return fmean(scores)


def main() -> None:
    plant = sys.argv[1] if sys.argv[1:] else "herzberg"
    cases = [
        read_inputs(load_scenario(**bremen.options(start, DAYS, spot), plant=plant, fill_gaps=True))
        for start in PERIODS
        for spot in (False, True)
    ]
    best, is_simple = cases[0].plant.rules, len(cases[0].plant.tanks) == 1
    sunlit = cases[0].plant.devices_of(Collector)
    choices = CHARGING if is_simple and not sunlit else SOURCES | CHARGING
    scores = {best: score(cases, best)}
    print(f"# the present settings score {scores[best]:.3f}", flush=True)
    for _ in range(ROUNDS):
        for key, values in choices.items():
            trials = [best.model_copy(update={key: float(value)}) for value in values]
            scores |= {trial: score(cases, trial) for trial in trials if trial not in scores}
            best = min(scores, key=scores.__getitem__)
            tried = ", ".join(f"{getattr(t, key):g}: {scores[t]:.3f}" for t in trials)
            print(f"# {key}: {tried}", flush=True)
    print("[rules]", *(f"{key} = {value}" for key, value in best), sep="\n")


if __name__ == "__main__":
    main()

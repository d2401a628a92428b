"""The shadow estimate against the saving that closed loop achieves, on a twin unlike its file.

The twin runs under the rules while `ShadowSaving` watches its readings, and then under the MPC.
`--tuning` takes the days on which the method was tuned, and not those that the docs report.
"""

import argparse
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks import bremen
from heatloop.controller.decision import Controller
from heatloop.core.messages import Measurement
from heatloop.core.timebase import ROWS_PER_STEP
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.shadow_wording import objection
from heatloop.results.summary import Summary, paid_for_energy_eur
from heatloop.results.wording import amount, percent, share
from heatloop.runtime.controllers import build_baseline, build_controller
from heatloop.runtime.scenario.file import load_scenario
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs
from heatloop.runtime.shadow.saving import ShadowSaving
from heatloop.runtime.shadow.totals import NET
from heatloop.runtime.simulation import Simulation

SENSORS = {"herzberg": {"*.sensor_layers": [1, 6, 12]}, "network": {}}
BIAS_K = 0.2
DIFFERENCES = {
    "herzberg": {
        "hp.cop_factor": 0.85,
        "collector.optical_share": 0.65,
        "tes*.loss_w_m2_k": 0.86,
        "hot_water.loss_w_m2_k": 0.86,
        "tes*.volume_m3": 2.7,
    },
    "network": {
        "hp.cop_factor": 0.85,
        "boiler.efficiency_share": 0.87,
        "store.loss_w_m2_k": 0.6,
        "store.volume_m3": 72,
    },
}
REPORTED = (
    ("herzberg", "2023-08-07"),
    ("herzberg", "2023-04-17"),
    ("herzberg", "2023-10-16"),
    ("network", "2023-01-16"),
    ("network", "2023-04-17"),
)
TUNING = (("herzberg", "2023-06-12"), ("network", "2023-03-13"), ("herzberg", "2023-05-08"))
COLUMNS = (
    "Closed loop, EUR",
    "Of the bill",
    "Shadow estimate, EUR",
    "Off by",
    "Twin's error, EUR",
    "Against the meters, EUR",
    "In band: closed loop",
    "Shadow twin",
    "Claimed",
)


def inputs_of(plant: str, start: str, days: float, seed: int) -> SimulationInputs:
    twin = {"bias_k": BIAS_K, "set": DIFFERENCES[plant]}
    own = {"plant": plant, "set": SENSORS[plant], "twin": twin, "seed": seed}
    options: dict[str, Any] = {"controller": "ipopt", "co2_weight": 0, **own}
    return read_inputs(load_scenario(**bremen.options(start, days, True), **options))


def run(inputs: SimulationInputs, controller: Controller) -> tuple[Summary, list[Measurement]]:
    """Return the true KPIs of a closed loop, and the plant's measurement of every minute."""
    with closing(Simulation(inputs)) as plant, closing(controller):
        kpis, measurements = PlantKpis(inputs.real, plant.signals), [plant.measure()]
        for _ in range(inputs.scenario.steps):
            controller.prepare(plant.time)
            setpoints = controller.decide(measurements[-1], float("inf")).setpoints.values
            for _ in range(ROWS_PER_STEP):
                kpis.add(plant.advance(setpoints, 1))
                measurements.append(plant.measure())
        return kpis.result(), measurements


def cells(inputs: SimulationInputs) -> Iterator[str]:
    known, number = inputs.for_controller, amount("", 2)
    rules, measurements = run(inputs, build_baseline(known))
    with closing(ShadowSaving(known)) as shadow:
        for measurement in measurements:
            shadow.add(measurement)
    figures, (closed, _) = shadow.figures(), run(inputs, build_controller(known))
    achieved_eur = rules[NET] - closed[NET]
    yield from (number(achieved_eur), percent(achieved_eur / paid_for_energy_eur(rules)))
    yield from (number(figures["saving_eur"]), percent(figures["saving_eur"] / achieved_eur - 1))
    yield from (number(figures[key]) for key in ("twin_error_eur", "saving_against_meters_eur"))
    yield from (share(side["supply_in_band_share"]) for side in (closed, figures["controlled"]))
    yield "no" if objection(figures) else "yes"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=4)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--tuning", action="store_true")
    given = parser.parse_args()
    print(f"| Plant | From | Seed | {' | '.join(COLUMNS)} |\n|---|---|{'--:|' * len(COLUMNS)}---|")
    with threadpool_limits(1):
        for seed in given.seeds:
            for plant, start in TUNING if given.tuning else REPORTED:
                row = " | ".join(cells(inputs_of(plant, start, given.days, seed)))
                print(f"| `{plant}` | {start} | {seed} | {row} |", flush=True)


if __name__ == "__main__":
    main()

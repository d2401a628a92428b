"""What restarts cost: a week in which the controller is made anew from its checkpoint every six
hours, beside one in which it runs through, and one in which it starts afresh each time.

The controller gets no weather files, so all that it knows of the weather is what it has measured.
Takes about ten minutes on two cores.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

import heatloop
from benchmarks import bremen
from benchmarks.savings import week
from heatloop.core.timebase import STEPS_PER_HOUR
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.summary import Summary, paid_for_energy_eur
from heatloop.runtime.controllers import build_baseline, build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.run_completion import figures_under
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.runtime.service.checkpoint import Checkpoint
from heatloop.runtime.simulation import Simulation

SEEDS, LIFE_STEPS, TARGET_SHARE = (0, 1, 2), 6 * STEPS_PER_HOUR, 0.01
WAYS = ("rules", "no restart", "resumed", "afresh")
COST = "cost_net_of_storage_eur"


def figures_of(way: str, seed: int) -> Summary:
    options = week(bremen.REFERENCE_WEEKS["summer"], spot=True, seed=seed, controller="ipopt")
    options["set"] = options["set"] | {"grid.peak_eur_kw": 10}
    options["twin"] = options["twin"] | {"set": {"hp.cop_factor": 0.85}}
    inputs = read_inputs(heatloop.load_scenario(**options))
    known, steps = replace(inputs.for_controller, weather=None), inputs.scenario.steps
    if way == "rules":
        return figures_under(build_baseline(known), inputs, steps)
    life = steps if way == "no restart" else LIFE_STEPS
    with threadpool_limits(1), closing(Simulation(inputs)) as plant, TemporaryDirectory() as folder:
        figures = PlantKpis(inputs.real, plant.signals)
        for _ in range(steps // life):
            with closing(build_controller(known)) as controller:
                checkpoint = Checkpoint(Path(folder), known)
                if way == "resumed":
                    checkpoint.read()
                    checkpoint.recall("controller", controller)
                for step in lockstep(plant, controller, life):
                    figures.add(step.rows)
                checkpoint.write({"controller": controller})
    return figures.result()


def main() -> None:
    cases = list(product(WAYS, SEEDS))
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(cases, pool.map(figures_of, *zip(*cases, strict=True)), strict=True))
    print("| Net cost, EUR | " + " | ".join(f"Seed {s}" for s in SEEDS) + " | Mean | Difference |")
    print("|---|" + "--:|" * (len(SEEDS) + 2))
    means = {way: fmean(found[way, seed][COST] for seed in SEEDS) for way in WAYS}
    paid_eur = fmean(paid_for_energy_eur(found["rules", seed]) for seed in SEEDS)
    shares = {way: (means[way] - means["no restart"]) / paid_eur for way in WAYS}
    for way in WAYS:
        costs = " | ".join(f"{found[way, seed][COST]:.2f}" for seed in SEEDS)
        print(f"| {way.capitalize()} | {costs} | {means[way]:.2f} | {100 * shares[way]:+.2f} % |")
    print(f"\nThe rules pay {paid_eur:.2f} EUR for energy.")
    sys.exit(0 if abs(shares["resumed"]) <= TARGET_SHARE else "the target is missed")


if __name__ == "__main__":
    main()

"""A warm-started step beside do-mpc's, each controlling the same twin on one core."""

from contextlib import closing
from typing import Any

import numpy as np

from benchmarks import bremen
from benchmarks.solver import views
from benchmarks.solver.dompc import DoMpcPlanner
from benchmarks.solver.inputs import inputs_of
from heatloop.controller.mpc.controller import MpcController
from heatloop.controller.mpc.effort import COUNTED_OPTIONS, IPOPT_OPTIONS
from heatloop.optimize.nlp.pool import WARM_OPTIONS
from heatloop.results.kpi.plant import PlantKpis
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.inputs import SimulationInputs
from heatloop.runtime.simulation import Simulation

CONTROLLERS: dict[str, dict[str, Any] | None] = {
    "`ipopt`": None,
    "do-mpc": {},
    "do-mpc with our IPOPT options": IPOPT_OPTIONS | COUNTED_OPTIONS | WARM_OPTIONS,
}
"""With do-mpc's options for IPOPT."""
QUICK = {"made up": {"days": 2 / 96, "horizon": "1h"}}


def control(
    inputs: SimulationInputs, ipopt: dict[str, Any] | None
) -> tuple[list[float], dict[str, Any]]:
    """The seconds of each step, and the key figures. Ours count from measurement to setpoints,
    and do-mpc's are those of its `make_step` alone."""
    plant, seconds = Simulation(inputs), []
    figures = PlantKpis(inputs.plant, plant.signals)
    with closing(build_controller(inputs.for_controller)) as controller:
        assert isinstance(controller, MpcController)
        peer: Any = None
        if ipopt is not None:
            controller.close()
            horizon, weight = controller.planner.horizon, inputs.scenario.co2_weight
            peer = DoMpcPlanner(inputs.plant, horizon, weight, ipopt)
            controller.planner = peer
        for step in lockstep(plant, controller, inputs.scenario.steps):
            assert not (peer and step.decision.fallback), step.decision.flags
            figures.add(step.rows)
            seconds.append(step.solve_s)
    return peer.seconds if peer else seconds, figures.result()


def measure(quick: bool) -> None:
    periods = {name: bremen.options(day, 1, True) for name, day in bremen.REFERENCE_WEEKS.items()}
    columns = ["Day", "Controller", "Median step", "Mean step", "Cost, net of stored heat"]
    views.print_head([*columns, "Supply in band"])
    for period, options in (QUICK if quick else periods).items():
        inputs = inputs_of(controller="ipopt", **options)
        for name, ipopt in CONTROLLERS.items():
            (_, *warm_s), figures = control(inputs, ipopt)
            views.print_row(
                period,
                name,
                *(f"{1000 * middle(warm_s):.0f} ms" for middle in (np.median, np.mean)),
                f"{figures['cost_net_of_storage_eur']:.2f} EUR",
                f"{figures['supply_in_band_share']:.2%}",
            )

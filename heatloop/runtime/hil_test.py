"""Hardware-in-the-loop tests: run a scenario with its faults, and evaluate its checks.

`heatloop test` uses this module, for heatloop's own controller or for an external one.
"""

import time
from collections.abc import Callable
from contextlib import closing

from heatloop.core.errors import InputError
from heatloop.core.io.tomlfile import undotted
from heatloop.core.timebase import ROWS_PER_STEP
from heatloop.results.checks import Verdict, judge, require_judgeable
from heatloop.results.junit import Suite, write_junit
from heatloop.results.kpi.plant import ControllerKpis, PlantKpis
from heatloop.results.run_folder.folder import JUNIT
from heatloop.results.summary import Run
from heatloop.runtime.realtime.twin_run import Partner, run_twin
from heatloop.runtime.run import run
from heatloop.runtime.scenario.inputs import read_inputs, require_heat_plant
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation

LINK_FIGURES = (
    "accepted",
    "rejected",
    "takeovers",
    *(f"minutes_in_charge.{who}" for who in ("controller", "shared", "watchdog")),
)
"""The KPIs that a check may refer to if the run has a link."""
PACE_FIGURES = ("overruns", "jitter_s_p50", "jitter_s_p99", "jitter_s_max")
"""The further KPIs that a check may refer to if the run is paced in real time."""


def require_testable(scenario: Scenario, outside: bool) -> None:
    """Raise `InputError` for anything wrong with the scenario, before a suite starts to run.

    `outside` says that an external controller is under test.
    """
    if not scenario.checks:
        raise InputError("there is nothing to judge; add a [[checks]] table")
    inputs = read_inputs(scenario)
    if not outside:
        require_heat_plant(inputs)
    with closing(Simulation(inputs)) as plant:
        signals = plant.signals
    figures = [*undotted(PlantKpis(inputs.plant, signals).result())]
    figures += ControllerKpis(0.0).result()
    figures += [
        "saving_eur",
        "saving_share",
        "saving_co2_kg",
        *["hindsight_gap_share"] * scenario.hindsight,
    ]
    if outside or scenario.needs_link:
        figures += [
            f"link.{key}" for key in LINK_FIGURES + (PACE_FIGURES if scenario.speed else ())
        ]
    names = [signal.name for signal in signals]
    require_judgeable(scenario.checks, names, figures, scenario.steps * ROWS_PER_STEP)


def run_trial(
    name: str,
    scenario: Scenario,
    patience_s: float | None,
    overwrite: bool,
    on_step: Callable[[int], None],
    stop: Callable[[], bool],
) -> Suite:
    """Run one scenario, evaluate its checks, and write the JUnit report into its run folder.

    If `patience_s` is given, an external controller is under test, and may take that long to
    answer.
    """
    began = time.monotonic()
    if patience_s is None:
        result = run(scenario, overwrite=overwrite, on_step=on_step, stop=stop)
    else:
        result = run_twin(scenario, Partner.AWAITED, overwrite, on_step, stop, patience_s)
    verdicts = [*_preconditions(result), *(judge(check, result) for check in scenario.checks)]
    suite = Suite(name, result.folder, time.monotonic() - began, verdicts)
    write_junit(result.folder / JUNIT, [suite])
    return suite


def _preconditions(result: Run) -> list[Verdict]:
    """Return the implicit verdicts: the run is complete, and the controller mostly in charge.

    The watchdog keeps the plant in order, so a silent controller would pass most other checks.
    """
    summary = result.summary
    ran = "; ".join(
        [f"{summary['steps']} of {summary['planned_steps']} steps", *summary["remarks"][-1:]]
    )
    verdicts = [] if summary["complete"] else [Verdict("the run is complete", False, ran)]
    if link := summary["link"]:
        minutes = link["minutes_in_charge"]
        share = 1 - minutes["watchdog"] / sum(minutes.values()) if any(minutes.values()) else 0.0
        lost = link["minutes_cut_off"] / max(sum(minutes.values()), 1)
        rejected = sum(link["rejected"].values())
        evidence = f"it was for {share:.0%} of the time; {rejected} sets were rejected"
        verdicts.append(
            Verdict("the controller is mostly in charge", share > (1 - lost) / 2, evidence)
        )
    return verdicts

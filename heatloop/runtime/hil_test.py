"""Hardware-in-the-loop tests: run a scenario with its faults, and evaluate its checks.

`heatloop test` uses this module, for heatloop's own controller or for an external one.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from heatloop.core.errors import InputError
from heatloop.core.io.tomlfile import undotted
from heatloop.core.timebase import ROWS_PER_STEP
from heatloop.results.checks import Verdict, judge, require_judgeable
from heatloop.results.junit import Suite, write_junit
from heatloop.results.kpi.plant import ControllerKpis, PlantKpis
from heatloop.results.run_folder.folder import JUNIT
from heatloop.results.summary import Run, Summary
from heatloop.runtime.realtime.twin_run import Partner, run_twin
from heatloop.runtime.run import run
from heatloop.runtime.scenario.inputs import read_inputs, require_heat_plant
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation
from heatloop.twin.faults import HeatPumpTrip, LinkDelay, LinkLoss, PumpFailure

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
    verdicts = [
        *_preconditions(result, scenario),
        *(judge(check, result) for check in scenario.checks),
    ]
    suite = Suite(name, result.folder, time.monotonic() - began, verdicts)
    write_junit(result.folder / JUNIT, [suite])
    return suite


def _preconditions(result: Run, scenario: Scenario) -> list[Verdict]:
    """Return the implicit verdicts: on the run's completion, the safeties and the link.

    The watchdog keeps the plant in order, so a silent controller would pass most other checks.
    """
    summary = result.summary
    ran = "; ".join(
        [f"{summary['steps']} of {summary['planned_steps']} steps", *summary["remarks"][-1:]]
    )
    verdicts = [] if summary["complete"] else [Verdict("the run is complete", False, ran)]
    verdicts += _on_protection(summary["devices"], scenario)
    if link := summary["link"]:
        verdicts += [*_on_authority(link), *_on_rejections(link["rejected"], scenario)]
    return verdicts


def _on_protection(devices: Mapping[str, Summary], scenario: Scenario) -> Iterator[Verdict]:
    """Fail the test if a safety has had to act, unless a fault injects or a check expects that."""
    expected = {check.figure for check in scenario.checks}
    has_pump_failure = any(isinstance(fault, PumpFailure) for fault in scenario.faults)
    injected = {fault.device for fault in scenario.faults if isinstance(fault, HeatPumpTrip)}
    for name, kpis in devices.items():
        may_trip = has_pump_failure or name in injected or f"devices.{name}.trips" in expected
        if kpis.get("trips") and not may_trip:
            yield Verdict(f"{name} does not trip", False, f"trips: {kpis['trips']}")
        if kpis.get("high_limit_h") and f"devices.{name}.high_limit_h" not in expected:
            evidence = f"it overrode the setpoint for {60 * kpis['high_limit_h']:.0f} min"
            yield Verdict(f"the high limit of {name} does not act", False, evidence)


def _on_authority(link: Summary) -> Iterator[Verdict]:
    """Judge that the controller was in charge for over half the time that the link was up: of the
    plant as a whole, and of each setpoint that a mapping file gives it."""
    minutes = max(sum(link["minutes_in_charge"].values()), 1)
    needed = (1 - link["minutes_cut_off"] / minutes) / 2
    share = (
        link["minutes_in_charge"]["controller"] + link["minutes_in_charge"]["shared"]
    ) / minutes
    rejected = sum(link["rejected"].values())
    evidence = f"it was for {share:.0%} of the time; {rejected} sets were rejected"
    yield Verdict("the controller is mostly in charge", share > needed, evidence)
    for name, commanded in link.get("minutes_commanded", {}).items():
        evidence = (
            f"it did for {commanded / minutes:.0%} of the time" if commanded else "it never did"
        )
        yield Verdict(f"the controller sets {name}", commanded / minutes > needed, evidence)


def _on_rejections(rejected: Mapping[str, int], scenario: Scenario) -> Iterator[Verdict]:
    """Fail the test for a rejected set, unless a check of its own or an injected fault allows it.

    A repeated set does no harm, and transports may deliver one twice.
    """
    if any((check.figure or "").startswith("link.rejected") for check in scenario.checks):
        return
    is_disturbed = any(isinstance(fault, LinkLoss | LinkDelay) for fault in scenario.faults)
    allowed = ("replayed", "stale", "expired") if is_disturbed else ("replayed",)
    if causes := [f"{count} as {why}" for why, count in rejected.items() if why not in allowed]:
        yield Verdict("no set of setpoints is rejected", False, ", ".join(causes))

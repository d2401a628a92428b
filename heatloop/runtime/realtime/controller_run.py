"""The controller's side of a run over a link, against a real plant or a twin's process."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.points import MEASUREMENT_TIME
from heatloop.bridge.transports import describe_end, open_controller_link
from heatloop.bridge.url import Url, parse_url
from heatloop.controller.decision import Decision
from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.messages import Measurement
from heatloop.core.timebase import STEP, iso
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import RunSide
from heatloop.results.run_folder.recorders import ControlRecord
from heatloop.results.run_folder.tables import LINK_COLUMNS, SignalTable
from heatloop.results.summary import Run, Summary
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.realtime.controller_service import ControllerService
from heatloop.runtime.realtime.pacing import paced_deadline_s
from heatloop.runtime.run_completion import close_folder
from heatloop.runtime.run_setup import destination_of, open_folder, setting_of
from heatloop.runtime.scenario.inputs import (
    ControllerInputs,
    present_start,
    read_controller_inputs,
    read_inputs,
    require_heat_plant,
)
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.scenario.sources import refreshing


@dataclass(frozen=True)
class _Session:
    """An open link, with the stream of measurements, decisions and solve times in seconds."""

    link: ControllerLink
    decisions: Iterator[tuple[Measurement, Decision, float]]
    deadline_s: float


def run_control(
    scenario: Scenario,
    shadow: bool,
    overwrite: bool,
    on_step: Callable[[int], None],
    stop: Callable[[], bool],
) -> Run:
    """Control the plant behind the link, and write a run folder of the controller's side.

    It runs for the scenario's `days` if they are given, and otherwise until `stop`. In `shadow`
    mode it decides, but sends no setpoints.
    """
    if scenario.bridge is None:
        raise InputError("--bridge is needed, such as mqtt://127.0.0.1:1883")
    inputs = read_controller_inputs(scenario)
    require_heat_plant(inputs)
    end = describe_end(parse_url(scenario.bridge), scenario.link, inputs.plant)
    if MEASUREMENT_TIME not in end.addresses.measured:  # then the plant keeps this machine's time
        inputs = replace(inputs, scenario=inputs.scenario.model_copy(update={"speed": 1.0}))
    destination = destination_of(scenario, f"{inputs.plant.name}-control", overwrite)
    limited = "days" in scenario.model_fields_set
    setting = setting_of(inputs, scenario.controller, shadow)

    with (
        _session(inputs, end, shadow, stop) as session,
        refreshing(inputs.scenario),
        open_folder(destination, inputs, RunSide.CONTROLLER, setting) as path,
        closing(SignalTable(path / folder.LINK, LINK_COLUMNS)) as health,
    ):
        signals = inputs.plant.signals(spot_prices=True)
        record = ControlRecord(path, signals, session.deadline_s, alone=True)
        first = last = None
        complete = not limited
        try:
            on_step(0)
            for measurement, decision, solve_s in session.decisions:
                record.add(measurement, decision, solve_s)
                health.add_row(measurement.time, session.link.health())
                on_step(record.steps)
                first, last = min(first or measurement.time, measurement.time), measurement.time
                if limited and last + STEP >= (scenario.start or first) + scenario.steps * STEP:
                    complete = True
                    break
        finally:
            summary = {
                formats.KEY: formats.RUN_FOLDER,
                "plant": inputs.plant.name,
                **setting.model_dump(),
                "start": first and iso(first),
                "end": last and iso(last + STEP),
                "steps": record.steps,
                "complete": complete,
                **record.finish(),
                "link": {
                    "url": str(end.url),
                    "speed": inputs.scenario.speed,
                    "events": session.link.counts(),
                },
            }
            result = close_folder(path, summary)
    return result


def serve_twin(scenario: Scenario, url: Url, path: Path, stop: Callable[[], bool]) -> Summary:
    """Control this scenario's own twin, write into its run folder, and return the control KPIs."""
    inputs = read_inputs(scenario)
    with _session(
        inputs.for_controller, describe_end(url, scenario.link, inputs.plant), False, stop
    ) as session:
        signals = inputs.plant.signals(spot_prices=inputs.prices is not None)
        record = ControlRecord(path, signals, session.deadline_s)
        for decided in session.decisions:
            record.add(*decided)
        return record.finish()


@contextmanager
def _session(
    inputs: ControllerInputs, end: Endpoint, read_only: bool, stop: Callable[[], bool]
) -> Iterator[_Session]:
    """Build the controller, and open the link only once that controller can answer."""
    scenario = inputs.scenario
    expected = present_start(scenario)
    silent_after_s = scenario.link.stale_after_s / scenario.speed if scenario.speed else math.inf
    with threadpool_limits(1), closing(build_controller(inputs, watch_files=True)) as controller:
        controller.prepare(expected)
        with closing(open_controller_link(end, read_only)) as link:
            link.await_contact(scenario.link.timeout_s)
            with closing(
                ControllerService(link, controller, silent_after_s).run(expected, stop)
            ) as decisions:
                yield _Session(link, decisions, paced_deadline_s(scenario.deadline, scenario.speed))

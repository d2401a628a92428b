"""The twin's side of a run over a link, with heatloop's controller or an external one."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from enum import Enum, auto

from threadpoolctl import threadpool_limits

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.points import SETPOINT_SEQ
from heatloop.bridge.transports import describe_end, open_plant_link
from heatloop.bridge.url import parse_url
from heatloop.controller.methods import OUTSIDE
from heatloop.core.errors import InputError
from heatloop.core.timebase import ROWS_PER_STEP
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import RunSide
from heatloop.results.run_folder.recorders import ControlRecord, PlantRecord
from heatloop.results.run_folder.tables import LINK_COLUMNS, SignalTable
from heatloop.results.summary import Run
from heatloop.runtime.controllers import build_rules
from heatloop.runtime.realtime.controller_process import ControlProcess
from heatloop.runtime.realtime.pacing import Pacer
from heatloop.runtime.realtime.setpoint_gate import SetpointGate
from heatloop.runtime.realtime.twin_service import TwinService
from heatloop.runtime.realtime.watchdog import Watchdog
from heatloop.runtime.run_completion import conclude
from heatloop.runtime.run_setup import destination_of, open_folder, setting_of
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs, require_heat_plant
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation


class Partner(Enum):
    """The kind of controller on the other side of the link."""

    OURS = auto()
    """The scenario's own controller, which is started and ended with the twin."""
    AWAITED = auto()
    """An external controller in a hardware-in-the-loop test. Its first answer starts the clock."""
    ANYONE = auto()
    """Any external controller, or none. The twin starts without waiting for an answer."""


def run_twin(
    scenario: Scenario,
    partner: Partner,
    overwrite: bool,
    on_step: Callable[[int], None],
    stop: Callable[[], bool],
    patience_s: float = math.inf,
) -> Run:
    """Serve the twin on the scenario's link, and write its run folder.

    `patience_s` limits the wait for a controller's answer.
    """
    inputs = read_inputs(scenario)
    if partner is Partner.OURS:
        require_heat_plant(inputs)
    end = _twin_endpoint(inputs, partner)
    destination = destination_of(scenario, inputs.plant.name, overwrite)
    ours = partner is Partner.OURS
    setting = setting_of(inputs, scenario.controller if ours else OUTSIDE)
    with ExitStack() as written, ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        plant = stack.enter_context(closing(Simulation(inputs)))
        link = stack.enter_context(closing(open_plant_link(end)))
        link.await_contact(scenario.link.timeout_s)
        side = RunSide.BOTH if ours else RunSide.TWIN
        path = written.enter_context(open_folder(destination, inputs.for_controller, side, setting))
        health = stack.enter_context(closing(SignalTable(path / folder.LINK, LINK_COLUMNS)))
        truth = PlantRecord(path, inputs.real, plant.signals)
        gate = SetpointGate(plant.signals, scenario.link.stale_after_s)
        watchdog = Watchdog(inputs.plant, build_rules(inputs.for_controller))
        pacer = Pacer(scenario.speed) if scenario.speed else None
        service = TwinService(plant, link, gate, watchdog, pacer, stop, patience_s)

        decisions: ControlProcess | ControlRecord
        if ours:
            decisions = process = ControlProcess(path, end.url, plant.signals)
            service.names_its_wait = False
            service.stop = lambda: stop() or process.has_failed()
        else:
            decisions = ControlRecord(path, plant.signals, setting.deadline_s)
            service.on_step = decisions.add
        try:
            on_step(0)
            for time, rows in service.run(scenario.steps, partner is not Partner.ANYONE):
                truth.add(time, rows)
                if truth.minutes % ROWS_PER_STEP == 0:
                    health.add_row(time, service.health())
                    on_step(truth.minutes // ROWS_PER_STEP)
        finally:
            link_kpis = {"url": str(end.url), "speed": scenario.speed, **service.figures()}
            if not end.addresses.own:
                mapped = end.addresses.commanded
                link_kpis["minutes_commanded"] = {
                    name: count
                    for name, count in watchdog.minutes_commanded.items()
                    if name in mapped
                }
            figures = decisions.finish() | {"link": link_kpis}
            stack.close()
            if service.gave_up:
                remark = f"no controller answered on {end.url} within {patience_s:g} s"
                setting = setting.model_copy(update={"remarks": [*setting.remarks, remark]})
            result = conclude(path, inputs, setting, plant, truth, figures, stop)
    return result


def _twin_endpoint(inputs: SimulationInputs, partner: Partner) -> Endpoint:
    """Return the twin's endpoint of the link, and check that it suits the run's pacing."""
    scenario = inputs.scenario
    if scenario.bridge is None and partner is not Partner.OURS:
        raise InputError("--bridge is needed, such as mqtt://127.0.0.1:1883")
    url = parse_url(scenario.bridge or "mqtt")
    if url.bare and partner is Partner.OURS:
        url = url.on_free_port()
    end = describe_end(url, scenario.link, inputs.plant)
    if not scenario.speed and (
        scenario.link.single_writes or SETPOINT_SEQ not in end.addresses.commanded
    ):
        raise InputError(
            f"without {SETPOINT_SEQ} the twin cannot wait for a whole set; give --speed"
        )
    return end

"""The set-up that all kinds of run share: choosing, describing and opening the run folder."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from heatloop.controller.methods import OUTSIDE, OWN, RULES
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import toml_text
from heatloop.core.processes import companion
from heatloop.core.timebase import iso
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import RunSide, write_label
from heatloop.results.summary import Setting
from heatloop.runtime.realtime.pacing import paced_deadline_s
from heatloop.runtime.scenario.inputs import ControllerInputs, SimulationInputs
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.scenario.sources import service_file

_SHIPPER = "heatloop.results.influx.shipper"
_SHIPPER_NICENESS = 10


def destination_of(scenario: Scenario, name: str, overwrite: bool) -> folder.Destination:
    """Return where the run will be written, after checking the folder and any InfluxDB target."""
    destination = folder.Destination(scenario.out, name, overwrite)
    destination.check()
    if scenario.target:
        from heatloop.results.influx.shipper import require_target  # the client is slow to import

        require_target(scenario.target)
    return destination


def setting_of(
    given: SimulationInputs | ControllerInputs, controller: str, shadow: bool = False
) -> Setting:
    """Return the description of a run's controller, period and data for its summary."""
    scenario, planned = given.scenario, controller not in (RULES, OUTSIDE, OWN)
    simulated = given if isinstance(given, SimulationInputs) else None
    setting = Setting(
        controller=controller,
        shadow=shadow,
        forecast=scenario.forecast if planned else None,
        horizon=scenario.horizon if planned else None,
        deadline_s=paced_deadline_s(scenario.deadline, scenario.speed),
        start=iso(simulated.start) if simulated else None,
        planned_steps=scenario.steps if simulated else None,
        weather=simulated.weather.source if simulated else "the plant's readings",
        synthetic_weather=bool(simulated and simulated.weather.synthetic),
        prices=given.prices.source if given.prices else "flat tariff",
        remarks=given.remarks,
    )
    unused = {"weather": None, "synthetic_weather": False, "prices": None}
    return setting.model_copy(update=unused) if given.plant.is_foreign else setting


@contextmanager
def open_folder(
    destination: folder.Destination, inputs: ControllerInputs, side: RunSide, setting: Setting
) -> Iterator[Path]:
    """Lock and initialise the run folder, and yield its path.

    While it is open, a separate process copies it to InfluxDB if the scenario names one, so the
    loop never waits for that server.
    """
    scenario = inputs.scenario
    synthetic = setting.synthetic_weather
    note = "# With no weather files, the weather is synthetic.\n" if synthetic else ""
    with destination.claim() as path, ExitStack() as stack:
        folder.create(path, inputs.plant, note + repeating(scenario))
        write_label(path, side, inputs.plant.name, scenario.speed, setting)
        link = f", on {scenario.bridge}" if scenario.bridge else ""
        logging.getLogger(__name__).info("running%s; `heatloop view %s` follows it", link, path)
        if target := scenario.target:
            arguments = (path, target.url, target.bucket, target.spool or "", target.spool_mb)
            stack.enter_context(companion.start(_SHIPPER, *arguments, niceness=_SHIPPER_NICENESS))
        yield path


def repeating(scenario: Scenario) -> str:
    """Return the text of the scenario file with which a run folder repeats its run."""
    service = service_file(scenario)  # a URL may hold a key
    repeat = scenario.model_copy(
        update={"plant": folder.PLANT, "set": {}, "out": None, "influx": None}
        | {"weather_forecast": service and str(service)}
    )
    return toml_text(repeat, formats.SCENARIO)

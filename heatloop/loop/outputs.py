"""The beginning and the end of a run folder."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from heatloop import companion
from heatloop.controller.decision import Controller
from heatloop.controller.methods import OUTSIDE, OWN, RULES
from heatloop.errors import InputError, RunError
from heatloop.loop import scenario as scenarios
from heatloop.loop.control import build_baseline
from heatloop.loop.hindsight import all_knowing, build_hindsight
from heatloop.loop.inputs import Inputs, Known
from heatloop.loop.lockstep import lockstep
from heatloop.loop.pacing import paced_deadline_s
from heatloop.loop.scenario import Scenario
from heatloop.loop.simulation import Simulation
from heatloop.loop.sources import service_file
from heatloop.record import folder
from heatloop.record.figures import PlantFigures
from heatloop.record.label import Side, write_label
from heatloop.record.recorders import PlantRecord
from heatloop.record.report import write_report
from heatloop.record.summary import Run, Setting, Summary, summarise
from heatloop.timebase import ROWS_PER_STEP, iso
from heatloop.tomlfile import toml_text

_SHIPPER_NICENESS = 10


def claim_folder(scenario: Scenario, name: str, overwrite: bool) -> Path:
    """Where the run will be written, once it is known that nothing stands in the way."""
    path = folder.choose_folder(scenario.out, name, overwrite)
    if scenario.target:
        from heatloop.record.influx.shipper import require_target  # the client is slow to import

        require_target(scenario.target)
    return path


def setting_of(given: Inputs | Known, controller: str, shadow: bool = False) -> Setting:
    scenario, planned = given.scenario, controller not in (RULES, OUTSIDE, OWN)
    simulated = given if isinstance(given, Inputs) else None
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
def open_folder(path: Path, known: Known, side: Side, setting: Setting) -> Iterator[None]:
    """Start the folder. While it is open, a process of its own follows it into InfluxDB, so the
    loop never waits for that server."""
    scenario = known.scenario
    service = service_file(scenario)  # a URL may hold a key
    repeat = scenario.model_copy(
        update={"plant": folder.PLANT, "set": {}, "out": None, "influx": None}
        | {"weather_forecast": service and str(service)}
    )
    synthetic = setting.synthetic_weather
    note = "# With no weather files, the weather is synthetic.\n" if synthetic else ""
    folder.create(path, known.plant, note + toml_text(repeat, scenarios.FORMAT_VERSION))
    write_label(path, side, known.plant.name, scenario.speed, setting)
    link = f", on {scenario.bridge}" if scenario.bridge else ""
    logging.getLogger(__name__).info("running%s; `heatloop view %s` follows it", link, path)
    if not (target := scenario.target):
        yield
        return
    arguments = (path, target.url, target.bucket, target.spool or "", target.spool_mb)
    with companion.start("heatloop.record.influx.shipper", *arguments, niceness=_SHIPPER_NICENESS):
        yield


def conclude(
    path: Path,
    inputs: Inputs,
    setting: Setting,
    plant: Simulation,
    truth: PlantRecord,
    more: Summary,
    stop: Callable[[], bool],
) -> Run:
    """Write the summary, with `more` figures than the plant's, and the report."""
    plant.close()  # an FMU may hold a licence that the baseline needs
    figures = truth.finish() | {"link": None} | more
    remarks = [*setting.remarks, *plant.remarks, *filter(None, [plant.failure])]
    steps, part = divmod(truth.minutes, ROWS_PER_STEP)
    baseline = hindsight = None
    if not (part or plant.failure or inputs.plant.is_foreign):
        try:
            if setting.controller != RULES:
                baseline = figures_under(build_baseline(inputs.known), inputs, steps)
            if inputs.scenario.hindsight and steps == inputs.scenario.steps:
                known = all_knowing(inputs)
                hindsight = figures_under(build_hindsight(known, steps), known, steps, stop)
        except (RunError, InputError) as error:
            peer = "hindsight" if baseline or setting.controller == RULES else "the rules"
            remarks.append(f"no comparison with {peer}, as that run did not finish: {error}")
    setting = setting.model_copy(update={"remarks": remarks})
    summary = summarise(inputs.plant.name, setting, truth.minutes, figures, baseline, hindsight)
    return close_folder(path, summary)


def close_folder(path: Path, summary: Summary) -> Run:
    result = Run(path, folder.write_json(path / folder.SUMMARY, summary))
    write_report(path)
    return result


def figures_under(
    controller: Controller, inputs: Inputs, steps: int, stop: Callable[[], bool] = lambda: False
) -> Summary:
    """Of a local controller on the same days, with the same faults but the link's."""
    with closing(controller), closing(Simulation(inputs)) as plant:
        figures = PlantFigures(inputs.real, plant.signals)
        for step in lockstep(plant, controller, steps):
            if stop():
                raise RunError("it was stopped")
            figures.add(step.rows)
    return figures.result()

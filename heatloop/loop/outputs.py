"""The beginning and the end of a run folder."""

from pathlib import Path

from heatloop.controller.methods import OUTSIDE, RULES
from heatloop.loop import scenario as scenarios
from heatloop.loop.control import build_baseline
from heatloop.loop.inputs import Inputs, Known
from heatloop.loop.lockstep import lockstep
from heatloop.loop.pacing import paced_deadline_s
from heatloop.loop.simulation import Simulation
from heatloop.record import folder
from heatloop.record.figures import PlantFigures
from heatloop.record.recorders import PlantRecord
from heatloop.record.report import write_report
from heatloop.record.summary import Run, Setting, Summary, summarise
from heatloop.timebase import ROWS_PER_STEP
from heatloop.tomlfile import toml_text


def start_folder(path: Path, known: Known, simulated: bool = True) -> None:
    """With the scenario file that repeats the run into a new folder."""
    repeat = known.scenario.model_copy(update={"plant": folder.PLANT, "out": None})
    synthetic = simulated and not repeat.weather
    note = "# With no weather files, the weather is synthetic.\n" if synthetic else ""
    folder.create(path, known.plant, note + toml_text(repeat, scenarios.FORMAT_VERSION))


def conclude(path: Path, inputs: Inputs, controller: str, truth: PlantRecord, more: Summary) -> Run:
    """Write the summary, with `more` figures than the plant's, and the report."""
    scenario, planned = inputs.scenario, controller not in (RULES, OUTSIDE)
    setting = Setting(
        controller=controller,
        forecast=scenario.forecast if planned else None,
        horizon=scenario.horizon if planned else None,
        deadline_s=paced_deadline_s(scenario.deadline, scenario.speed),
        start=inputs.start,
        planned_steps=scenario.steps,
        weather=inputs.weather.source,
        synthetic_weather=inputs.weather.synthetic,
        prices=inputs.prices.source if inputs.prices else "flat tariff",
        remarks=inputs.remarks,
    )
    figures = truth.finish() | {"link": None} | more
    steps, part = divmod(truth.minutes, ROWS_PER_STEP)
    baseline = None if controller == RULES or part else baseline_figures(inputs, steps)
    summary = summarise(inputs.plant.name, setting, truth.minutes, figures, baseline)
    result = Run(path, folder.write_summary(path, summary))
    write_report(path)
    return result


def baseline_figures(inputs: Inputs, steps: int) -> Summary:
    """The key figures of local rules on the same days, with the same faults but the link's."""
    plant = Simulation(inputs)
    figures = PlantFigures(inputs.plant, plant.signals)
    for step in lockstep(plant, build_baseline(inputs.known), steps):
        figures.add(step.rows)
    return figures.result()

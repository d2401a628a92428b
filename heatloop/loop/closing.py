"""The end of a run folder: its comparisons, its summary and its report."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from heatloop.controller.decision import Controller
from heatloop.controller.methods import RULES
from heatloop.errors import InputError, RunError
from heatloop.loop.control import build_baseline
from heatloop.loop.inputs import Inputs
from heatloop.loop.lockstep import lockstep
from heatloop.loop.simulation import Simulation
from heatloop.plant.likeness import has_untuned_rules
from heatloop.record import folder
from heatloop.record.figures import PlantFigures
from heatloop.record.recorders import PlantRecord
from heatloop.record.remarks import operating_remarks
from heatloop.record.report import write_report
from heatloop.record.summary import Run, Setting, Summary, summarise
from heatloop.timebase import ROWS_PER_STEP

UNTUNED = "the rules are not tuned to this plant, which may flatter the saving; see its [rules]"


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
    remarks += operating_remarks(inputs.real, inputs.conditions, figures)
    steps, part = divmod(truth.minutes, ROWS_PER_STEP)
    baseline = hindsight = None
    if not (part or plant.failure or inputs.plant.is_foreign):
        try:
            if setting.controller != RULES:
                baseline = figures_under(build_baseline(inputs.known), inputs, steps)
                remarks += [UNTUNED] * has_untuned_rules(inputs.plant)
            if inputs.scenario.hindsight and steps == inputs.scenario.steps:
                from heatloop.loop.hindsight import all_knowing, build_hindsight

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

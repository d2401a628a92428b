"""Short closed loops without a run folder."""

from contextlib import closing

import numpy as np
import pandas as pd

from heatloop.plant.file import PRESETS
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.file import load_scenario
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.runtime.simulation import Simulation


def herzberg_with(folder, *replacements):
    """The preset's file, edited."""
    text = PRESETS["herzberg"].read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / "edited.toml").write_text(text)
    return folder / "edited.toml"


def inputs_for(steps, **options):
    return read_inputs(load_scenario(days=steps / 96, **{"horizon": "2h", **options}))


def simulate(steps, customize=None, **options):
    """The true signals with a row a minute, and the steps."""
    inputs = inputs_for(steps, **options)
    plant = Simulation(inputs)
    with closing(build_controller(inputs.for_controller, customize)) as controller:
        done = list(lockstep(plant, controller, steps))
    rows = np.concatenate([step.rows for step in done])
    times = pd.date_range(inputs.start, periods=len(rows), freq="min")
    return pd.DataFrame(rows, times, [signal.name for signal in plant.signals]), done

"""The twin for a user's own loop."""

from collections.abc import Mapping
from typing import Self

import pandas as pd

from heatloop.components.roles import (
    RenewableGenerator,
)
from heatloop.controller.user_controller import checked
from heatloop.core.errors import InputError
from heatloop.core.messages import Measurement
from heatloop.core.timebase import ROW_S, ROWS_PER_STEP
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.summary import Summary
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation


class Twin:
    """A scenario's plant with its weather, sensors and faults, and no controller.

    Use it in a `with` block, as FMUs have processes.
    """

    def __init__(self, scenario: Scenario | None = None) -> None:
        inputs = read_inputs(scenario or Scenario())
        self._plant, self._minutes = Simulation(inputs), inputs.scenario.steps * ROWS_PER_STEP
        self._figures = PlantKpis(inputs.real, self._plant.signals)
        self._setpoints = inputs.plant.idle_setpoints()
        for name, array in inputs.plant.devices_of(RenewableGenerator).items():
            self._setpoints[f"{name}.limit_set_kw"] = array.max_kw

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._plant.close()

    @property
    def done(self) -> bool:
        """Whether the scenario's days are over."""
        return self._plant.minute >= self._minutes

    def measure(self) -> Measurement:
        """What the sensors say now."""
        return self._plant.measure()

    def step(self, setpoints: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Run a quarter hour, and return the true signals with a row a minute.

        A setpoint holds until it is given again. At first all is off but the PV.
        """
        if self.done:
            raise InputError("the scenario is over; give it more days")
        self._setpoints |= checked(setpoints or {}, self._setpoints)
        times = pd.date_range(
            self._plant.time, periods=ROWS_PER_STEP, freq=f"{ROW_S}s", name="time"
        )
        rows = self._plant.advance(self._setpoints)
        self._figures.add(rows)
        return pd.DataFrame(rows, times, [signal.name for signal in self._plant.signals], copy=True)

    def figures(self) -> Summary:
        """The plant's key figures so far."""
        return self._figures.result()

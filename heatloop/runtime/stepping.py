"""The public `Twin`, which a user's own control loop advances step by step."""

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
    """A scenario's simulated plant with its weather, sensors and faults, and no controller.

    Call `measure` and `step` in turn until it is `done`. Use it in a `with` block, which ends the
    processes of any FMUs.

    Args:
        scenario: The plant, data and period to simulate. By default a day of the Herzberg plant in
            synthetic weather.
    """

    def __init__(self, scenario: Scenario | None = None) -> None:
        inputs = read_inputs(scenario or Scenario())
        if inputs.plant.under_plc:
            raise InputError("mode: a Twin steps by quarter hours; use start_twin for PLC mode")
        self._simulation = Simulation(inputs)
        self._kpis = PlantKpis(inputs.real, self._simulation.signals, start=inputs.start)
        self._setpoints, self._given = inputs.plant.idle_setpoints(), dict[str, float]()
        self._commands = dict.fromkeys(inputs.plant.commands(), 0.0)
        self._is_limited = inputs.plant.has_local_control()
        for name, array in inputs.plant.devices_of(RenewableGenerator).items():
            self._setpoints[f"{name}.limit_set_kw"] = array.max_kw

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._simulation.close()

    @property
    def done(self) -> bool:
        """Whether the scenario's days are over."""
        return self._simulation.is_over

    def measure(self) -> Measurement:
        """Return the sensors' present readings, with their noise and faults."""
        return self._simulation.measure()

    def step(self, setpoints: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Advance by one control step of 15 minutes.

        Args:
            setpoints: New setpoints by signal. Each holds until it is given again. At first
                everything is off but the PV. If the plant has `[control] commands`, only those can
                be given, and its local control has the rest.

        Returns:
            The true values, with a row for each minute and a column for each signal.

        Raises:
            InputError: If a setpoint is unknown or not finite, or the scenario is over.
        """
        if self.done:
            raise InputError("the scenario is over; give it more days")
        self._given |= checked(setpoints or {}, self._commands)
        self._setpoints |= self._given
        if self._is_limited:
            local = self._simulation.local_control
            self._setpoints = local.with_commands(self._simulation.measure(), self._given)
        times = pd.date_range(
            self._simulation.time, periods=ROWS_PER_STEP, freq=f"{ROW_S}s", name="time"
        )
        rows = self._simulation.advance(self._setpoints)
        self._kpis.add(rows)
        return pd.DataFrame(
            rows, times, [signal.name for signal in self._simulation.signals], copy=True
        )

    def figures(self) -> Summary:
        """Return the plant's KPIs over the steps so far."""
        return self._kpis.result()

"""The recorders that write the plant's and the controller's tables, and accumulate their KPIs.

The tables are valid after every call, so they can be read while the run continues.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.controller.decision import Decision
from heatloop.core.messages import Measurement
from heatloop.core.signals import Direction, Signal
from heatloop.plant.plant import Plant
from heatloop.results.kpi.plant import ControllerKpis, PlantKpis
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.tables import SignalTable, StepTable, write_plan
from heatloop.results.summary import Summary


class PlantRecord:
    """The recorder of the plant's true signals and KPIs."""

    def __init__(self, path: Path, plant: Plant, signals: Sequence[Signal]) -> None:
        self._table = SignalTable(path / folder.TIMESERIES, [signal.name for signal in signals])
        self._figures = PlantKpis(plant, signals)
        self.minutes = 0

    def add(self, start: pd.Timestamp, rows: np.ndarray) -> None:
        """Record rows of signals, one per minute from `start`."""
        self._table.add(start, rows)
        self._figures.add(rows)
        self.minutes += len(rows)

    def finish(self) -> Summary:
        """Close the table, and return the plant's KPIs."""
        self._table.close()
        return self._figures.result()


class ControlRecord:
    """The recorder of the controller's readings, decisions, latest plan and KPIs.

    With `alone`, it also records the setpoints, which are otherwise in the plant's time series.
    """

    def __init__(
        self, path: Path, signals: Sequence[Signal], deadline_s: float, alone: bool = False
    ) -> None:
        def table(name: str, direction: Direction) -> SignalTable:
            return SignalTable(path / name, [s.name for s in signals if s.direction is direction])

        self._readings = table(folder.READINGS, Direction.MEASUREMENT)
        self._setpoints = table(folder.SETPOINTS, Direction.SETPOINT) if alone else None
        self._steps, self._plan_path = StepTable(path / folder.STEPS), path / folder.PLAN
        self._figures = ControllerKpis(deadline_s)
        self.steps = 0

    def add(self, measurement: Measurement, decision: Decision, solve_s: float) -> None:
        """Record one control step."""
        self._readings.add_row(measurement.time, measurement.values)
        if self._setpoints:
            self._setpoints.add_row(measurement.time, decision.setpoints.values)
        self._steps.add(measurement.time, decision, solve_s)
        self._figures.add(decision.source.value, decision.fallback, decision.flags, solve_s)
        if decision.plan:
            with suppress(PermissionError):  # Windows, while another process reads the last one
                write_plan(self._plan_path, decision.plan, decision.forecast)
        self.steps += 1

    def finish(self) -> Summary:
        """Close the tables, and return the controller's KPIs."""
        self._readings.close()
        self._steps.close()
        if self._setpoints:
            self._setpoints.close()
        return self._figures.result()

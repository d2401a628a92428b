"""Each side's part of a run folder. The tables are valid after every call."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.controller.decision import Decision
from heatloop.plant.messages import Measurement
from heatloop.plant.plant import Plant
from heatloop.plant.signals import Direction, Signal, Values
from heatloop.record import folder
from heatloop.record.figures import ControlFigures, PlantFigures
from heatloop.record.summary import Summary
from heatloop.record.tables import SignalTable, StepTable


class PlantRecord:
    def __init__(self, path: Path, plant: Plant, signals: Sequence[Signal]) -> None:
        self._table = SignalTable(path / folder.TIMESERIES, [signal.name for signal in signals])
        self._figures = PlantFigures(plant, signals)
        self.minutes = 0

    def add(self, start: pd.Timestamp, rows: np.ndarray) -> None:
        self._table.add(start, rows)
        self._figures.add(rows)
        self.minutes += len(rows)

    def finish(self) -> Summary:
        self._table.close()
        return self._figures.result()


class ControlRecord:
    """`alone` adds the setpoints, which are otherwise in the plant's time series."""

    def __init__(
        self, path: Path, signals: Sequence[Signal], deadline_s: float, alone: bool = False
    ) -> None:
        def table(name: str, direction: Direction) -> SignalTable:
            return SignalTable(path / name, [s.name for s in signals if s.direction is direction])

        self._readings = table(folder.READINGS, Direction.MEASUREMENT)
        self._setpoints = table(folder.SETPOINTS, Direction.SETPOINT) if alone else None
        self._steps = StepTable(path / folder.STEPS)
        self._figures = ControlFigures(deadline_s)
        self.steps = 0

    def add(self, measurement: Measurement, decision: Decision, solve_s: float) -> None:
        _add_row(self._readings, measurement.time, measurement.values)
        if self._setpoints:
            _add_row(self._setpoints, measurement.time, decision.setpoints.values)
        self._steps.add(measurement.time, decision, solve_s)
        self._figures.add(decision, solve_s)
        self.steps += 1

    def finish(self) -> Summary:
        self._readings.close()
        self._steps.close()
        if self._setpoints:
            self._setpoints.close()
        return self._figures.result()


def _add_row(table: SignalTable, time: pd.Timestamp, values: Values) -> None:
    table.add(time, np.array([[values.get(name, math.nan) for name in table.names]]))

"""The plant-wide state estimator, which the MPC and the rules share.

It drops unusable readings, and then estimates the tanks, the devices' states, the generators'
status and the billed peak.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from heatloop.components.roles import Consumer
from heatloop.controller.estimation.cycling import GeneratorStatus, cycling_of
from heatloop.controller.estimation.plausibility import Plausibility
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.estimation.tank_estimator import TankEstimator
from heatloop.controller.estimation.trust import Trust
from heatloop.core.remembering import PART, Remembering, Time
from heatloop.core.signals import IMPORT, SPOT, Direction, Values
from heatloop.core.timebase import STEP, STEP_S
from heatloop.plant.plant import Plant
from heatloop.series.conditions import at_step, price_conditions

LONGEST_GAP_S = 4 * STEP_S
"""The longest gap between measurements that is bridged. After a longer one, the filters restart."""
SURE_PEAK_SHARE = 0.97
"""The share of an import reading that counts towards the billed peak. If the meter's noise were
believed, each peak would allow a higher one."""


@dataclass(frozen=True)
class Estimate:
    """The estimator's output for one measurement: the state, and flags for what was amiss."""

    readings: Values
    """The readings that passed the range and plausibility checks, by signal."""
    state: PlantState
    flags: list[str]
    unread: tuple[str, ...] = ()
    """The tanks that supply a consumer and have no usable reading in this measurement."""
    doubt: str | None = None
    """Why no plant should be commanded by this estimate, if there is a reason."""
    trusted_s: float = math.inf
    """How much longer it can be trusted without a further reading."""

    @property
    def layers_c(self) -> Mapping[str, list[float]]:
        return self.state.layers_c


class Estimator(Remembering):
    """Estimates the `PlantState` from readings that may be missing or wrong.

    In each control step, call `update` with the measurement and then `note` with the setpoints.
    """

    remembered: ClassVar[Mapping[str, Any]] = {
        "tanks": PART,
        "plausibility": PART,
        "trust": PART,
        "statuses": dict[str, GeneratorStatus],
        "time": Time | None,
        "readings": Values,
        "sent": Values,
        "states": Values,
        "billed_from": Time | None,
        "peak_kw": float,
    }
    portable = ("billed_from", "peak_kw")

    def __init__(self, plant: Plant) -> None:
        self._ranges = {
            signal.name: (signal.min, signal.max)
            for signal in plant.signals(spot_prices=True)
            if signal.direction is Direction.MEASUREMENT
        }
        self._plant, self._tanks = plant, TankEstimator(plant)
        self._variables = {
            f"{name}.{variable.quantity}": (name, variable)
            for name, device in plant.devices.items()
            for variable in device.state_variables()
        }
        self._cycling = cycling_of(plant)
        self._statuses = dict.fromkeys(self._cycling, GeneratorStatus())
        sensors = {name: list(by_layer.values()) for name, by_layer in self._tanks.sensors.items()}
        served = plant.consumers_by_tank(Consumer)
        self._supplying = {tank: sensors[tank] for tank in served}
        draws = {tank: [f"{name}.heat_kw" for name in served[tank]] for tank in served}
        self._plausibility, self._trust = Plausibility(sensors, draws), Trust(self._supplying)
        self._time: pd.Timestamp | None = None
        self._billed_from: pd.Timestamp | None = None
        self._readings: Values = {}
        self._sent: Values = {}
        self._states = {name: variable.initial for name, (_, variable) in self._variables.items()}
        self._peak_kw = 0.0
        self._has_timed_prices = bool(plant.grid.rates or plant.varying_fuels())

    def update(self, time: pd.Timestamp, values: Mapping[str, float | None]) -> Estimate:
        """Advance the estimate to `time`, and correct it with the measured `values`."""
        readings, doubts = self._usable(values, time != self._time)
        flags = [f"{n.partition('.')[0]} has {why} readings" for n, why in sorted(doubts.items())]
        flags = list(dict.fromkeys(flags))
        gap_s = (time - self._time).total_seconds() if self._time else -1.0
        seconds = gap_s if 0 <= gap_s <= LONGEST_GAP_S else None
        self._tanks.update(readings, seconds, self._readings, self._sent)
        for tank, sensors in self._tanks.sensors.items():
            if not all(name in readings for name in sensors.values()):
                flags.append(f"{tank} lacks readings: estimating them")
        flags += self._follow_states(readings, (seconds or 0.0) / 3600)
        billing_steps = self._follow_peak(time, readings.get(IMPORT, 0.0))
        self._time, self._readings = time, readings

        observed = (
            math.inf if seconds is None else seconds,
            self._sent,
            readings,
            self._tanks.layers_c,
        )
        self._statuses = {
            name: cycling.next_status(self._statuses[name], *observed)
            for name, cycling in self._cycling.items()
        }
        levels = dict(self._tanks.layers_c), dict(self._states)
        state = PlantState(*levels, self._statuses, self._peak_kw, billing_steps)
        unread = tuple(
            t for t, names in self._supplying.items() if readings.keys().isdisjoint(names)
        )
        doubt = self._trust.doubt(readings, doubts, seconds, self._plausibility.suspects())
        readings = readings | self._tariff(time, readings)
        return Estimate(readings, state, flags, unread, doubt, self._trust.left_s)

    def note(self, setpoints: Values) -> None:
        """Record the setpoints that were sent, which stand in for missing readings."""
        self._sent = setpoints

    def follow_clock(self, jump: pd.Timedelta) -> None:
        """Move what is remembered along with a clock that has been set by `jump`."""
        self._time = self._time and self._time + jump.round(STEP)
        self._billed_from = self._billed_from and self._billed_from + jump.round(STEP)

    def _usable(
        self, values: Mapping[str, float | None], is_later: bool
    ) -> tuple[Values, dict[str, str]]:
        """Return the usable readings, and what is wrong with each implausible one.

        Null, NaN, out-of-range and implausible values are dropped. Zero is a valid reading.
        """
        readings = {}
        for name, (lowest, highest) in self._ranges.items():
            value = values.get(name)
            if value is not None and lowest <= value <= highest:
                readings[name] = value
        doubts = self._plausibility.doubts(readings, is_later)
        if doubts:
            readings = {name: value for name, value in readings.items() if name not in doubts}
        return readings, doubts

    def _tariff(self, time: pd.Timestamp, readings: Values) -> Values:
        """Return the prices that the plant file gives for a step, if they change with time.

        A reading of such a price tells of the step before, and a real plant rarely has one.
        """
        if not self._has_timed_prices:
            return {}
        spot = np.array([readings[SPOT]]) if SPOT in readings else None
        return at_step(price_conditions(self._plant, time.floor(STEP), 1, spot), 0)

    def _follow_states(self, readings: Values, hours: float) -> list[str]:
        """Take the devices' states as they read, or else by dead reckoning. Returns the flags."""
        flags = []
        for signal, (name, variable) in self._variables.items():
            if signal not in readings:
                flags.append(f"{name} lacks its level: estimating it")
            rate = self._sent.get(f"{name}.{variable.integrates}", 0.0)
            lowest, highest = self._ranges[signal]
            value = readings.get(signal, self._states[signal] + rate * hours)
            self._states[signal] = min(max(value, lowest), highest)
        return flags

    def _follow_peak(self, time: pd.Timestamp, import_kw: float) -> int:
        """Update the billed peak, and return the control steps left in the billing period."""
        self._peak_kw = max(self._peak_kw, SURE_PEAK_SHARE * import_kw)
        began = self._billed_from or time
        step, billing = (time - began) // STEP, self._plant.billing(began)
        if not self._billed_from or billing.period_of(step) != billing.period_of(0):
            self._billed_from, self._peak_kw = time, 0.0
            step, billing = 0, self._plant.billing(time)
        return billing.period_of(step).end - step

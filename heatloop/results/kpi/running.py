"""Cumulative KPIs as time series, for dashboards and alerts."""

import numpy as np
import pandas as pd

from heatloop.components.roles import (
    Consumer,
)
from heatloop.core.signals import AIR_TEMP, CO2
from heatloop.core.timebase import STEP
from heatloop.plant.accounting import start_costs_eur, trade
from heatloop.plant.plant import Plant
from heatloop.results.kpi.supply import BAND_TOLERANCE_K


class RunningTotals:
    """Accumulates cost, CO2 and grid energy, and tracks spells of a supply outside its band.

    `row_s` is the time that a row stands for. A missing value counts as zero, and a missing CO2
    intensity as the plant's factor.
    """

    def __init__(self, plant: Plant, row_s: float) -> None:
        self._plant, self._row = plant, pd.Timedelta(milliseconds=round(1000 * row_s))
        self._sums: pd.Series | float = 0.0
        self._last_rates = pd.DataFrame()
        self._was_on: dict[str, bool] = {}
        self._spell = self._longest_spell = 0

    def add(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add rows, and return the totals since the start at each quarter hour they complete."""
        self._follow_supply(rows)
        if self._plant.is_foreign:
            return rows.iloc[:0]

        def column(name: str) -> pd.Series:
            usual = self._plant.grid.co2_kg_kwh if name == CO2 else 0.0
            return rows[name].fillna(usual) if name in rows else pd.Series(usual, rows.index)

        rates = pd.DataFrame(trade(self._plant, column))
        for name, start_eur in start_costs_eur(self._plant).items():
            is_on = column(f"{name}.running_share") > 0
            starts = is_on & ~is_on.shift(fill_value=self._was_on.get(name, False))
            rates["cost_eur"] += starts * start_eur * (pd.Timedelta(hours=1) / self._row)
            self._was_on[name] = bool(is_on.iloc[-1])
        totals = (rates * (self._row / pd.Timedelta(hours=1))).cumsum() + self._sums
        self._sums, self._last_rates = totals.iloc[-1], rates.iloc[-1:]
        ends = pd.DatetimeIndex(rows.index) + self._row
        return totals.set_axis(ends)[ends == ends.floor(STEP)]

    def at_end(self, end: pd.Timestamp) -> pd.DataFrame:
        """Return the totals of a run that has ended at `end`, unless `add` has returned them.

        The last row may have been cut short by that end.
        """
        if self._last_rates.empty or end == end.floor(STEP):
            return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC"))
        surplus_h = (self._last_rates.index[0] + self._row - end) / pd.Timedelta(hours=1)
        totals: pd.DataFrame = self._sums - surplus_h * self._last_rates
        return totals.set_axis(pd.DatetimeIndex([end]))

    def take_spell_min(self) -> float:
        """Return the longest spell of a supply outside its band since the last call, in minutes."""
        longest, self._longest_spell = self._longest_spell, self._spell
        return longest * self._row / pd.Timedelta(minutes=1)

    def _follow_supply(self, rows: pd.DataFrame) -> None:
        outside = np.zeros(len(rows), bool)
        for name, consumer in self._plant.devices_of(Consumer).items():
            wanted = [f"{name}.supply_temp_c", f"{name}.demand_kw", AIR_TEMP]
            supply_c, demand_kw, air_c = rows.reindex(columns=wanted).to_numpy().T
            outside |= (consumer.outside_band_k(supply_c, air_c) > BAND_TOLERANCE_K) & (
                demand_kw != 0
            )
        for is_outside in outside.tolist():
            self._spell = self._spell + 1 if is_outside else 0
            self._longest_spell = max(self._longest_spell, self._spell)

"""The running totals of one side of the comparison: the plant, or one of its two twins."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from heatloop.components.roles import Consumer
from heatloop.controller.estimation.state import PlantState
from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import AIR_TEMP, BUY, CO2, EXPORT, IMPORT, SELL, Values, fuel_price
from heatloop.core.timebase import ROW_H, ROWS_PER_STEP
from heatloop.plant.accounting import start_costs_eur, trade
from heatloop.plant.billing import NOMINAL_STEPS
from heatloop.plant.grid import Grid
from heatloop.plant.plant import Plant
from heatloop.results.kpi.supply import BAND_TOLERANCE_K

Rows = Mapping[str, Floats]
"""The value of each signal in every minute of a control step."""


def meters(plant: Plant) -> list[str]:
    """Return the signals that the plant's bill follows from."""
    can_sell = any(device.power_range_kw[0] < 0 for device in plant.devices.values())
    return [IMPORT, *[EXPORT] * can_sell, *(f"{name}.fuel_kw" for name in plant.fuels())]


def worth_kwh(plant: Plant, state: PlantState) -> float:
    return plant.worth_kwh(state.layers_c, state.device_states)


class Account(Table):
    """Sums over the control steps that were compared, from which the KPIs of a run follow.

    Unlike `PlantKpis`, it counts storage step by step, so that it can leave out a gap or a jump of
    the state. It is also small enough for a checkpoint.
    """

    steps: int = 0
    traded_eur: float = 0.0
    bill_eur: float = 0.0
    co2_kg: float = 0.0
    gained_kwh: float = 0.0
    buy_eur_kwh_sum: float = 0.0
    served_rows: int = 0
    in_band_rows: int = 0
    peaks_kw: tuple[float, ...] = ()
    """The highest import in each billing period, of which the first begins with the account."""
    running: tuple[str, ...] = ()
    """The generators with a start cost that were running at the end of the last step."""

    def after(self, plant: Plant, rows: Rows, conditions: Values, gained_kwh: float) -> Self:
        """Return the account with one more step, in which the stored worth has so much grown."""
        priced = BUY, SELL, CO2, *map(fuel_price, plant.varying_fuels())
        prices = {name: np.full(ROWS_PER_STEP, conditions[name]) for name in priced}
        columns = defaultdict(lambda: np.zeros(ROWS_PER_STEP), {**rows, **prices})
        costs_eur = start_costs_eur(plant)
        is_on = {n: np.append(n in self.running, columns[f"{n}.heat_kw"] > 0) for n in costs_eur}
        starts_eur = sum(costs_eur[n] * np.sum(on[1:] & ~on[:-1]) for n, on in is_on.items())
        sums = {k: float(np.sum(v)) * ROW_H for k, v in trade(plant, columns.__getitem__).items()}
        outside_k = [
            consumer.outside_band_k(supply_c, conditions[AIR_TEMP])
            for name, consumer in plant.devices_of(Consumer).items()
            if conditions[f"{name}.demand_kw"] > 0 and f"{name}.supply_temp_c" in rows
            for supply_c in rows[f"{name}.supply_temp_c"][
                rows.get(f"{name}.circuit_kg_s", np.ones(ROWS_PER_STEP)) > 0
            ]
        ]
        period = self.steps // NOMINAL_STEPS[plant.grid.peak_period]
        peak_kw = max([float(rows[IMPORT].mean()), *self.peaks_kw[period:]])
        return type(self)(
            steps=self.steps + 1,
            traded_eur=self.traded_eur + sums["cost_eur"] + float(starts_eur),
            bill_eur=self.bill_eur + sums["bought_eur"] + sums.get("fuel_eur", 0.0),
            co2_kg=self.co2_kg + sums["co2_kg"],
            gained_kwh=self.gained_kwh + gained_kwh,
            buy_eur_kwh_sum=self.buy_eur_kwh_sum + conditions[BUY],
            served_rows=self.served_rows + len(outside_k),
            in_band_rows=self.in_band_rows + sum(bool(k <= BAND_TOLERANCE_K) for k in outside_k),
            running=tuple(name for name, on in is_on.items() if on[-1]),
            peaks_kw=(*self.peaks_kw[:period], peak_kw),
        )

    def figures(self, grid: Grid) -> dict[str, Any]:
        """Return its KPIs, which docs/results.md defines. It must have at least one step."""
        billed_kw = sum(
            max(peak_kw, grid.paid_peak_kw)
            * min(self.steps / NOMINAL_STEPS[grid.peak_period] - period, 1)
            for period, peak_kw in enumerate(self.peaks_kw)
        )
        cost_eur = self.traded_eur + grid.peak_eur_kw * billed_kw
        stored_eur = self.gained_kwh * self.buy_eur_kwh_sum / self.steps
        served = self.served_rows
        return {
            "cost_eur": cost_eur,
            "cost_net_of_storage_eur": cost_eur - stored_eur,
            "paid_for_energy_eur": self.bill_eur,
            "co2_kg": self.co2_kg,
            "supply_in_band_share": self.in_band_rows / served if served else None,
        }

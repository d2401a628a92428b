"""The peak of a plant's import, and the charge on it."""

import numpy as np

from heatloop.core.timebase import ROW_S, STEP_S
from heatloop.plant.grid import BILLING_STEPS, Grid


class Peak:
    """Tracks the highest quarter-hour mean of the grid import in each billing period."""

    def __init__(self, grid: Grid, row_s: float = ROW_S) -> None:
        self._step_rows = round(STEP_S / row_s)
        self._grid, self._steps, self._left_kw = grid, 0, np.empty(0)
        self._by_period_kw: dict[int, float] = {}

    def add(self, import_kw: np.ndarray) -> None:
        """Add the import of further rows of the time series, one value per row."""
        rows_kw = np.concatenate([self._left_kw, import_kw])
        whole, self._left_kw = np.split(rows_kw, [len(rows_kw) - len(rows_kw) % self._step_rows])
        for mean_kw in whole.reshape(-1, self._step_rows).mean(axis=1).tolist():
            period = self._steps // BILLING_STEPS
            self._by_period_kw[period] = max(mean_kw, self._by_period_kw.get(period, 0.0))
            self._steps += 1

    @property
    def kw(self) -> float | None:
        """The highest peak of the run, or None before a quarter hour is complete."""
        return max(self._by_period_kw.values(), default=None)

    @property
    def eur(self) -> float:
        """The peak charge so far. A billing period that is not over is charged pro rata."""
        if not self._grid.peak_eur_kw:
            return 0.0
        charges_eur = (
            self._grid.peak_charge_eur(peak_kw, min(self._steps / BILLING_STEPS - period, 1))
            for period, peak_kw in self._by_period_kw.items()
        )
        return float(sum(charges_eur))

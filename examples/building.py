"""PV, battery and back-offs for an office under MPC, by multi-fidelity Bayesian optimisation.

The case of Sorourifar et al. (2021), section 6 and appendix B. It needs `pip install highspy`.

Its printed units do not close. They do with heat in kW and kJ, as printed, and the irradiance in
kW/m², with an hour of 3,600 s. Its prices would then buy no equipment at all, so these are ours:
electricity costs twenty times as much, selling earns a quarter of that, and comfort has a price
that matters. The printed prices of PV and battery are taken to be for a year. The present
hour's air and internal heat are forecasts too, or a back-off would guard against nothing. The
weather is the typical year of Greensboro that comes with pvlib, in place of Columbus.
"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import highspy
import numpy as np
import pvlib
from scipy import sparse
from sklearn.cluster import KMeans

from heatloop.optimize import Minimum, Query, minimize, optimizer

BOUNDS = [(0.0, 540.0), (0.0, 1300.0), (0.0, 1.0), (0.0, 1.0)]
"""PV in m², the battery in kWh, and the back-offs from the least and most room temperature, K."""
PV_SHARE, PV_USD_M2, BATTERY_USD_KWH, LINE_KW, USABLE_SHARE = 0.18, 44.0, 13.6, 1500.0, 0.85
K1, K2, K3, K4, WINDOW_M2, HEATING_COP, COOLING_COP = 16.48, 108.5, 5.0, 30.5, 20.0, 4.0, 2.0
PER_KWH = 3600 / np.array([9.356e5, 2.970e6, 6.695e5])
"""The warming of the air, the outer wall and the inner wall."""
FIRST_STATE = 21.0, 20.0, 4.0
ERRORS = np.array([1.0, 0.1, 10.0])
"""Standard deviations of the forecasts of air (K), irradiance (kW/m²) and internal heat (kW)."""

_HOURS = np.arange(24)
AT_WORK = (_HOURS >= 8) & (_HOURS <= 18)
LOWEST_C, HIGHEST_C = np.where(AT_WORK, 21.0, 19.0), np.where(AT_WORK, 26.0, 30.0)
DISCOMFORT_USD_K_H = np.where(AT_WORK, 150.0, 1.5)
BUY_USD_KWH = np.where((_HOURS >= 8) & (_HOURS <= 20), 0.5, 0.2)
SELL_SHARE, SLACK_USD_K_H = 0.25, 1e3

# Eqs. B1 and B2 in steps of an hour. The state is the three temperatures and the battery's kWh;
# the inputs are heating, cooling, buying and selling.
A = np.eye(4)
A[:3, :3] += PER_KWH[:, None] * [[-K1 - K3 - K4, K3, K4], [K3, -K2 - K3, 0], [K4, 0, -K4]]
B = np.zeros((4, 4))
B[0, :2], B[3] = PER_KWH[0] * np.array([HEATING_COP, -COOLING_COP]), [-1, -1, 1, -1]

Fidelity = tuple[int, int]
"""Days, and hours of horizon."""
FIDELITIES: dict[int, Sequence[Fidelity]] = {
    2: [(5, 24), (365, 24)],
    3: [(5, 12), (5, 24), (365, 24)],
}


@cache
def weather(days: int) -> tuple[np.ndarray, np.ndarray]:
    """Air, irradiance and internal heat by day and hour, and how many days each day stands for."""
    table = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")[0]
    inside_kw = np.random.default_rng(0).uniform(25, 35, (365, 24)) * AT_WORK
    year = np.column_stack([table["temp_air"], table["ghi"] / 1000, inside_kw.ravel()])
    if days == 365:
        return year.reshape(365, 24, 3), np.ones(365)
    spread = year.std(axis=0)
    clusters = KMeans(days, n_init=10, random_state=0).fit((year / spread).reshape(365, -1))
    return clusters.cluster_centers_.reshape(days, 24, 3) * spread, np.bincount(clusters.labels_)


class Mpc:
    """Eq. 28, a linear program. Each hour has the inputs, the next state and a slack."""

    def __init__(self, hours: int, battery_kwh: float, backoffs_k: Sequence[float]) -> None:
        self._hours, self._backoffs_k = hours, backoffs_k
        own, earlier = np.zeros((6, 9)), np.zeros((6, 9))
        own[:4, :4], own[:4, 4:8], earlier[:4, 4:8] = -B, np.eye(4), -A
        own[4:, 4], own[4:, 8] = 1, [1, -1]
        matrix = sparse.kron(np.eye(hours), own) + sparse.kron(np.eye(hours, k=-1), earlier)
        matrix = sparse.csr_array(matrix)
        lower = np.tile([0, 0, 0, 0, -np.inf, -np.inf, -np.inf, 0, 0], hours)
        upper = np.tile([*[LINE_KW] * 4, *[np.inf] * 3, USABLE_SHARE * battery_kwh, np.inf], hours)
        self._lp, zeros = highspy.Highs(), np.zeros(6 * hours)
        self._lp.silent()
        self._lp.addVars(9 * hours, lower, upper)
        self._lp.addRows(
            len(zeros), zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def inputs(self, hour: int, state: np.ndarray, drive: np.ndarray) -> np.ndarray:
        clock = (hour + np.arange(self._hours + 1)) % 24
        lower, upper = np.full((self._hours, 6), -np.inf), np.full((self._hours, 6), np.inf)
        lower[:, :4] = upper[:, :4] = np.vstack([drive[0] + A @ state, drive[1:]])
        lower[:, 4] = LOWEST_C[clock[1:]] + self._backoffs_k[0]
        upper[:, 5] = HIGHEST_C[clock[1:]] - self._backoffs_k[1]
        costs = np.zeros((self._hours, 9))
        costs[:, 2:4], costs[:, 8] = (
            np.outer(BUY_USD_KWH[clock[:-1]], [1, -SELL_SHARE]),
            SLACK_USD_K_H,
        )
        self._lp.changeRowsBounds(lower.size, np.arange(lower.size), lower.ravel(), upper.ravel())
        self._lp.changeColsCost(costs.size, np.arange(costs.size), costs.ravel())
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"the MPC has no solution: {self._lp.getModelStatus()}")
        return np.array(self._lp.getSolution().col_value[:4])


@cache
def yearly_usd(design: tuple[float, ...], fidelity: Fidelity, seed: int = 0) -> float:
    """Eqs. 24 and 26. The `seed` gives the forecast errors."""
    (pv_m2, battery_kwh), (days, hours), rng = design[:2], fidelity, np.random.default_rng(seed)
    effects = np.zeros((3, 4))  # of air, irradiance and internal heat on the state
    effects[:, :3] = PER_KWH * [[K1, K2, 0], [WINDOW_M2, 1, 0], [1, 0, 0]]
    effects[1, 3] = PV_SHARE * pv_m2
    mpc, (profiles, weights) = Mpc(hours, battery_kwh, design[2:]), weather(days)
    if days < 365:  # each runs once to settle, and then counts
        profiles, weights = (
            profiles.repeat(2, axis=0),
            np.column_stack([0 * weights, weights]).ravel(),
        )
    truth = np.vstack([*profiles, profiles[-1]])
    state, total_usd = np.array([*FIRST_STATE, 0.4 * battery_kwh]), 0.0
    for hour in range(24 * len(weights)):
        errors = rng.normal(0, ERRORS, (hours, 3))
        errors[0, 1] = 0  # the PV of this hour is measured
        forecast = truth[hour : hour + hours] + errors
        forecast[:, 1] = np.maximum(forecast[:, 1], 0) * (truth[hour : hour + hours, 1] > 0)
        inputs = mpc.inputs(hour, state, forecast @ effects)
        before, state = state, A @ state + B @ inputs + truth[hour] @ effects
        then = (hour + 1) % 24
        outside_k = max(LOWEST_C[then] - state[0], state[0] - HIGHEST_C[then], 0)
        spent_usd = BUY_USD_KWH[hour % 24] * (inputs[2] - SELL_SHARE * inputs[3])
        if days < 365:  # a day that stands for many must pay for what it takes from the battery
            spent_usd += BUY_USD_KWH.min() * (before[3] - state[3])
        total_usd += weights[hour // 24] * (spent_usd + DISCOMFORT_USD_K_H[then] * outside_k)
    return float(PV_USD_M2 * pv_m2 + BATTERY_USD_KWH * battery_kwh + total_usd)


def design(
    method: str, fidelities: Sequence[Fidelity], budget: float = 12, seed: int = 0
) -> Minimum:
    """A fidelity costs its hours of simulation times its horizon."""

    def evaluate(asked: list[Query]) -> list[float]:
        return [yearly_usd(tuple(query.x), fidelities[query.fidelity], seed) for query in asked]

    costs = [hours * (days if days == 365 else 2 * days) for days, hours in fidelities]
    return minimize(evaluate, optimizer(method, BOUNDS, seed=seed, initial=4, costs=costs), budget)


def main() -> None:
    parser = argparse.ArgumentParser(description="Size an office's PV and battery.")
    parser.add_argument("--fidelities", type=int, choices=FIDELITIES, default=2)
    parser.add_argument("--budget", type=float, default=9, help="in simulated years")
    given = parser.parse_args()
    found = design("mf-gp-ucb", FIDELITIES[given.fidelities], given.budget)
    assert found.best
    print("{:.0f} m² of PV, {:.0f} kWh, back-offs of {:.2f} and {:.2f} K".format(*found.best.x))
    counts = np.bincount([trial.fidelity for trial in found.trials])
    print(f"{found.best.value:,.0f} $ a year; runs by fidelity:", *counts)


if __name__ == "__main__":
    main()

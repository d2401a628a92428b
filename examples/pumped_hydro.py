"""A day's bids of an underground pumped-hydro station, by batch Bayesian optimisation.

The simulator of Gobert et al. (2022) is proprietary. This is a stand-in with the traits that they
print: pump 6-8 MW, turbine 4-8 MW, 80 MWh, head effects, forbidden zones, groundwater, 8 energy and
4 reserve bids. All other figures are made up, so its profits are not theirs.
"""

import argparse

import numpy as np

from heatloop.optimize import Minimum, minimize, optimizer

BOUNDS = [(-8.0, 8.0)] * 8 + [(0.0, 2.0)] * 4
"""MW sold in each 3 hours, negative while pumping; and MW of reserve in each 6 hours."""
CAPACITY_MWH, PUMP_MW, TURBINE_MW, CAVITATION_MW = 80.0, (6.0, 8.0), (4.0, 8.0), (5.2, 5.7)
HEAD_SWING = 0.12
"""From an empty upper basin to a full one, the head goes from 1 less this to 1 more."""
PRICES_EUR_MWH = np.array([48, 38, 92, 112, 58, 66, 138, 84])
RESERVE_EUR_MW_H, IMBALANCE_EUR_MWH, NO_RESERVE_EUR_MWH, WATER_EUR_MWH = 22.0, 45.0, 120.0, 78.0

_SCENARIOS = np.random.default_rng(0)
PRICES = PRICES_EUR_MWH.repeat(3)[:, None] * _SCENARIOS.lognormal(0, 0.15, (24, 16))
SEEPAGE_SHARE_H = _SCENARIOS.uniform(0.002, 0.01, 16)


def profit_eur(bids: np.ndarray) -> float:
    """The mean over scenarios of prices and groundwater."""
    stored_mwh, earned_eur = np.full(16, CAPACITY_MWH / 2), np.zeros(16)
    for hour, prices in enumerate(PRICES):
        sold_mw, reserve_mw = bids[hour // 3], bids[8 + hour // 6]
        head = 1 + HEAD_SWING * (2 * stored_mwh / CAPACITY_MWH - 1)
        power_mw, spare_mw, drawn_mwh = _machine(sold_mw, head)
        is_possible = (drawn_mwh <= stored_mwh) & (stored_mwh - drawn_mwh <= CAPACITY_MWH)
        power_mw, spare_mw, drawn_mwh = np.array([power_mw, spare_mw, drawn_mwh]) * is_possible
        earned_eur += prices * power_mw - IMBALANCE_EUR_MWH * abs(sold_mw - power_mw)
        earned_eur += RESERVE_EUR_MW_H * reserve_mw
        earned_eur -= NO_RESERVE_EUR_MWH * np.maximum(reserve_mw - spare_mw, 0)
        # Groundwater fills a low mine and drains a high one, which takes up or frees room.
        stored_mwh += SEEPAGE_SHARE_H * (0.3 * CAPACITY_MWH - stored_mwh) - drawn_mwh
    return float(np.mean(earned_eur + WATER_EUR_MWH * (stored_mwh - CAPACITY_MWH / 2)))


def _machine(sold_mw: float, head: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nearest power that is safe, what it could add to that, and the water that it takes."""
    is_pumping = sold_mw < 0
    min_mw, max_mw = np.outer(PUMP_MW if is_pumping else TURBINE_MW, head**1.5)
    power_mw = np.clip(abs(sold_mw), min_mw, max_mw) * (abs(sold_mw) > min_mw / 2)
    efficiency = 0.92 - 0.5 * (power_mw / max_mw - 0.85) ** 2 - 0.8 * (head - 1) ** 2
    if is_pumping:
        return -power_mw, (power_mw - min_mw) * (power_mw > 0), -power_mw * efficiency / head
    low_mw, high_mw = np.outer(CAVITATION_MW, head**1.5)
    power_mw = np.where((low_mw < power_mw) & (power_mw < high_mw), low_mw, power_mw)
    return power_mw, (max_mw - power_mw) * (power_mw > 0), power_mw / efficiency / head


def schedule(method: str, batch: int, seed: int = 0, cycles: int = 60) -> Minimum:
    """As in the paper, a fifth of the budget goes to the first sample."""
    search = optimizer(method, BOUNDS, seed=seed, initial=cycles * batch // 5)
    return minimize(lambda asked: [-profit_eur(q.x) for q in asked], search, cycles * batch, batch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="turbo", help="or q-ego, mc-q-ego, bsp-ego")
    parser.add_argument("--cycles", type=int, default=60)
    given = parser.parse_args()
    for batch in (2, 4, 8):
        found = schedule(given.method, batch, cycles=given.cycles)
        assert found.best
        print(
            f"batches of {batch}: {-found.best.value:,.0f} EUR, chosen in {found.choosing_s:.1f} s"
        )
        print("  MW:", *(f"{bid:.1f}" for bid in found.best.x))


if __name__ == "__main__":
    main()

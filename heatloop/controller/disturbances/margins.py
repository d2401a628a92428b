"""The forecast's uncertainty, as the margins with which a plan keeps its limits."""

import numpy as np

from heatloop.components.roles import Consumer
from heatloop.core.signals import GHI
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

LOW_GHI = "weather.low_ghi_w_m2"
"""The forecast's lower quantile of the irradiance. It is among the conditions if there is one."""
RARER = 2.4
"""In a normal distribution, the 0.1 % quantile is so many times as far out as that of 10 %."""
RESERVE_STEPS = 2
"""The first steps of a plan must meet a high demand, as no later plan can help in time."""
SURE_SHARE = 0.25
"""The share of the forecast irradiance that a cloud is taken to leave, without a quantile."""


def margin_of(device: str) -> str:
    """Return the condition that says by how much a learnt demand may exceed its forecast."""
    return f"{device}.margin_kw"


def sure_sun_share(conditions: Conditions) -> np.ndarray:
    """Return the share of the forecast irradiance that 999 steps in 1,000 will have.

    It extends the lower quantile as if the errors were log-normal.
    """
    ghi_w_m2 = conditions[GHI]
    if LOW_GHI not in conditions:
        return np.full_like(ghi_w_m2, SURE_SHARE)
    return np.asarray((conditions[LOW_GHI] / np.maximum(ghi_w_m2, 1.0)).clip(0, 1) ** RARER)


def load_margin_kw(plant: Plant, conditions: Conditions) -> np.ndarray:
    """Return how far the site's electric loads together may exceed their forecast."""
    loads = (
        margin_of(n) for n, device in plant.devices.items() if not isinstance(device, Consumer)
    )
    squares = sum((conditions[n] ** 2 for n in loads if n in conditions), 0 * conditions[GHI])
    return np.asarray(np.sqrt(squares))


def reserves(plant: Plant, conditions: Conditions) -> Conditions:
    """Return the learnt demands and their flows, raised by their margin in the first steps."""
    found = {}
    for name, consumer in plant.devices_of(Consumer).items():
        if (margin_kw := conditions.get(margin_of(name))) is not None:
            demand, circuit = f"{name}.demand_kw", f"{name}.circuit_kg_s"
            more_kw = margin_kw * (np.arange(len(margin_kw)) < RESERVE_STEPS)
            more_kg_s = consumer.max_flow_kg_s * more_kw / max(consumer.peak_kw, 1e-9)
            found[demand] = conditions[demand] + more_kw
            found[circuit] = np.minimum(conditions[circuit] + more_kg_s, consumer.max_flow_kg_s)
    return found

"""Generators in series as one unit of the commitment, since one flow starts and stops them all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from heatloop.controller.mpc.readout import NEGLIGIBLE_SHARE
from heatloop.controller.mpc.switching.commitment import Unit
from heatloop.core.numerics.maths import TINY


def as_one_unit(members: Mapping[str, Unit]) -> tuple[Unit, dict[str, np.ndarray]]:
    """Return generators that share a flow as one unit, and the least heat of each while that runs.

    They keep their parts of the planned heat. Where none is planned, their mean parts hold.
    """
    units = list(members.values())
    planned_kw, min_kw, max_kw, power_share, fuel_price = (
        np.array([getattr(unit, key) for unit in units])
        for key in ("planned_kw", "min_kw", "max_kw", "power_share", "fuel_price")
    )
    min_kw, total_kw = np.minimum(min_kw, max_kw), planned_kw.sum(axis=0)
    if len(units) == 1:
        return units[0], dict(zip(members, min_kw, strict=True))
    usual_kw = planned_kw.mean(axis=1, keepdims=True) + TINY
    weights = (planned_kw + NEGLIGIBLE_SHARE * usual_kw) * (max_kw > 0)
    weights *= weights >= NEGLIGIBLE_SHARE * weights.sum(axis=0)
    parts = weights / (weights.sum(axis=0) + TINY)
    most_kw = np.where(parts > 0, max_kw / (parts + TINY), max_kw.sum(axis=0)).min(axis=0)
    least_kw = (min_kw * (parts > 0) / (parts + TINY)).max(axis=0)
    lead = max(units, key=lambda unit: (unit.status.is_running, unit.status.wait_s))
    joined = replace(
        lead,
        planned_kw=total_kw,
        min_kw=np.clip(np.minimum(least_kw, most_kw), TINY, None),
        max_kw=np.maximum(most_kw, total_kw),
        power_share=(parts * power_share).sum(axis=0),
        fuel_price=(parts * fuel_price).sum(axis=0),
        start_price=sum(unit.start_price for unit in units),
        min_run_h=max(unit.min_run_h for unit in units),
        min_rest_h=max(unit.min_rest_h for unit in units),
    )
    return joined, dict(zip(members, min_kw * (parts > 0), strict=True))

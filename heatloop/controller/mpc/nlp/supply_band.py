"""The end of a consumer's supply band that the plant must hold, as a soft constraint of the NLP."""

from typing import NamedTuple

import pyomo.environ as pyo

from heatloop.components.roles import Consumer
from heatloop.controller.mpc.nlp.stage import PyomoStage
from heatloop.core import water
from heatloop.core.numerics.maths import Number, larger
from heatloop.core.signals import WATER_RANGE_C
from heatloop.core.water import Stream

SHORTFALL_KWH_PER_KWH_K = 0.5
"""The penalty on a kWh supplied 1 K too cold, in kWh of electricity: far more than it can save."""
INFLOW_SLACK_K = 0.4
"""The margin by which the water that enters a supply tank's top may be too cold at no cost."""
WIDTH_KJ_KG = 1.0


class SoftLimit(NamedTuple):
    """A slack variable, with the constraints that it eases by its own amount."""

    slack: pyo.Var
    constraints: list[pyo.Constraint]


def add_supply_band(stage: PyomoStage, consumer: Consumer) -> SoftLimit:
    """Keep the water that a consumer draws at the end of an interval warm or cold enough."""
    block, (inflow,) = stage.block, stage.inflows()
    block.shortfall_k = pyo.Var(bounds=(0, 2 * WATER_RANGE_C[1]), initialize=0)
    supply_c = water.temperature_c(inflow.enthalpy_kj_kg)
    spare_k = consumer.sign * (supply_c - consumer.planned_limit_c(stage.air_temp_c))
    block.supply = pyo.Constraint(expr=spare_k + block.shortfall_k >= 0)
    return SoftLimit(block.shortfall_k, [block.supply])


def shortfall_penalty_kw(stage: PyomoStage, following_demand_kw: Number) -> Number:
    """Return the penalty on a supply that is too cold, in proportion to the demand.

    The band binds at the interval's end, so the next interval's demand is at stake too.
    """
    at_stake_kw = (stage.values["demand_kw"] + following_demand_kw) / 2 + 1e-4 * stage.typical_kw
    return SHORTFALL_KWH_PER_KWH_K * at_stake_kw * stage.block.shortfall_k


def guard_inflow(
    stage: PyomoStage, consumer: Consumer, inflows: list[Stream], band: SoftLimit
) -> None:
    """Keep the mix of the streams that enter the supply tank's top warm enough too.

    The real top layer is thin, and soon as warm as its inflow, however much heat the model's thick
    layer holds. Spare heat counts by a third, as a heat pump is slower to start than a cold loop.
    For a consumer of cold, the same holds at the bottom.
    """
    if inflows and consumer.max_flow_kg_s:
        floor_kj_kg = water.enthalpy_kj_kg(consumer.planned_limit_c(stage.air_temp_c))
        lacks = ((flow, consumer.sign * (floor_kj_kg - enthalpy)) for flow, enthalpy in inflows)
        lacking_kw = sum(flow * larger(lack, lack / 3, WIDTH_KJ_KG) for flow, lack in lacks)
        lacking_k = lacking_kw / (consumer.max_flow_kg_s * water.TYPICAL_KJ_KG_K)
        stage.block.inflow = pyo.Constraint(expr=lacking_k <= band.slack + INFLOW_SLACK_K)
        band.constraints.append(stage.block.inflow)

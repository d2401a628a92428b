"""The cost of one interval of the NLP, with the peak and the limits of the grid connection."""

from dataclasses import dataclass, field

import pyomo.environ as pyo

from heatloop.components.protocol.balance import Response
from heatloop.controller.mpc.nlp.auxiliary_variables import shorten
from heatloop.controller.mpc.nlp.scaling import Scales
from heatloop.core.numerics.maths import Number, larger, ramp
from heatloop.plant.grid import Grid
from heatloop.plant.plant import Plant

IDLE_FLOW_SHARE = 0.002
"""The penalty on a loop at full flow, as a share of the typical power. It makes a useless flow
exactly zero, which the pump's square law does not."""
EXPORT_WIDTH_SHARE = 0.15
"""The switch from buying to selling is rounded off over this share of the typical power."""
PLANNED_IMPORT_SHARE = 0.98
"""The share of the import limit that a plan may use, for the model's error."""
EXCESS_KWH_PER_KWH = 20.0
"""The penalty on a kWh beyond a limit of the grid connection, in kWh at the usual price."""


@dataclass
class Totals:
    """The sum of the devices' responses in one interval."""

    rates: dict[str, Number] = field(default_factory=dict)
    load_kw: Number = 0.0
    fuel_kw: Number = 0.0
    """The cost of the fuel and of wear, as electricity at the usual price."""
    penalty_kw: Number = 0.0

    def add(self, name: str, response: Response, fuel_price: Number) -> None:
        self.rates |= {f"{name}.{quantity}": rate for quantity, rate in response.rates.items()}
        self.load_kw += response.load_kw
        self.fuel_kw += fuel_price * response.fuel_kw
        self.penalty_kw += response.penalty_kw


def add_stage_cost(
    plant: Plant, scales: Scales, block: pyo.Block, flows: dict[str, Number], totals: Totals
) -> None:
    """Add the stage cost: electricity, fuel and penalties."""
    block.net_kw = pyo.Expression(expr=totals.load_kw + plant.pumps_kw(flows) - block.generation_kw)
    in_use = sum(flows[name] / max_kg_s for name, max_kg_s in plant.commanded_loops().items())

    # Import is a function of the net load, not a variable of its own. So buying and selling at
    # once cannot become a source of profit when buying is the cheaper.
    net_kw = shorten(block, scales, scales.power_kw, block.net_kw)
    import_kw = larger(net_kw, 0, EXPORT_WIDTH_SHARE * scales.power_kw)
    clouded_kw = net_kw + block.surge_kw
    totals.penalty_kw += _add_connection(plant.grid, scales, block, net_kw, clouded_kw)
    if plant.grid.peak_eur_kw:
        block.below_peak = scales.power(pyo.Constraint(expr=clouded_kw <= block.model().peak_kw))
    block.cost_kw = pyo.Expression(
        expr=block.sell_price * block.net_kw
        + (block.buy_price - block.sell_price) * import_kw
        + totals.fuel_kw
        + totals.penalty_kw
        + IDLE_FLOW_SHARE * scales.power_kw * in_use
    )


def _add_connection(
    grid: Grid, scales: Scales, block: pyo.Block, net_kw: Number, clouded_kw: Number
) -> Number:
    """Add the soft limits on import and export, and return their cost.

    Renewable generation beyond the export limit is curtailed, and so earns nothing.
    """
    excesses_kw, cost_kw = {}, 0.0
    if grid.max_import_kw:
        excesses_kw["import"] = clouded_kw - PLANNED_IMPORT_SHARE * grid.max_import_kw
    if grid.max_export_kw is not None:
        excesses_kw["export"] = -(net_kw + block.generation_kw) - grid.max_export_kw
        curtailed_kw = ramp(-net_kw - grid.max_export_kw, EXPORT_WIDTH_SHARE * scales.power_kw)
        cost_kw += block.sell_price * curtailed_kw
    block.excess_kw = scales.power(pyo.Var(list(excesses_kw), bounds=(0, None), initialize=0))
    block.within = scales.power(pyo.Constraint(list(excesses_kw)))
    for way, excess_kw in excesses_kw.items():
        block.within[way] = excess_kw <= block.excess_kw[way]
    return cost_kw + EXCESS_KWH_PER_KWH * sum(block.excess_kw.values())

"""The MPC's nonlinear program (NLP), as a Pyomo model that is generated from the plant.

docs/control.md states it in mathematics. `model.interval[k]` holds one interval of the horizon: its
flows, the enthalpies of the tanks' layers and the components' states at its end (implicit Euler),
and a block for each device. Its length and its forecast are mutable parameters, so the model is
built and compiled only once. Prices are relative to the usual one, so costs are in kWh.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyomo.environ as pyo

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.balance import Response
from heatloop.components.roles import HeatConsumer
from heatloop.components.tank import model as tanks
from heatloop.components.tank.smooth import layer_heat_kw, model_layers
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc.nlp.auxiliary_variables import declare_sums, shorten
from heatloop.controller.mpc.nlp.scaling import TYPICAL_K, Scales
from heatloop.controller.mpc.nlp.stage import PyomoStage
from heatloop.controller.mpc.nlp.supply_band import (
    SoftLimit,
    add_supply_band,
    guard_inflow,
    shortfall_penalty_kw,
)
from heatloop.core import water
from heatloop.core.numerics.maths import Number, larger, ramp
from heatloop.core.ports import TOP, Port
from heatloop.core.signals import AIR_TEMP
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.plant import Plant

LAYER_RANGE_C = (-20.0, 160.0)
"""These bounds are far beyond any real state. They only keep IPOPT where the polynomials hold."""
UPWIND_WIDTH_SHARE = 0.02
"""The upwind switch is rounded off over this share of the largest flow through a tank."""
WIDTH_K = 1.0
"""The temperature difference over which the corners of max and min are smoothed."""
WIDTH_KJ_KG = WIDTH_K * water.TYPICAL_KJ_KG_K
OVERHEAT_SHARE_PER_K2 = 0.2
"""The penalty on a tank that is 1 K too hot, as a share of the plant's typical power."""
IDLE_FLOW_SHARE = 0.002
"""The penalty on a loop at full flow, as a share of that power. It makes a useless flow exactly
zero, which the pump's square law does not."""
SCALDING_SHARE = 0.3
"""The penalty on heat that a diffuser brings in above a tank's limit. That heat would trip the
protection of the thin top layer, and the collector behind it would stagnate."""
EXPORT_WIDTH_SHARE = 0.15
"""The switch from buying to selling is rounded off over this share of the typical power."""
SURE_PV_SHARE = 0.25
"""The share of the forecast PV that a cloud leaves. A single cloud would set the month's peak."""


@dataclass
class Interval:
    """One interval of the NLP: its Pyomo block, with the devices' stages and supply bands in it."""

    block: pyo.Block
    stages: dict[str, PyomoStage] = field(default_factory=dict)
    """The part of each device, by its name."""
    bands: dict[str, SoftLimit] = field(default_factory=dict)
    """The supply band of each consumer, by its name."""

    @property
    def dependent_variables(self) -> list[Any]:
        """The variables that follow from the decisions by simulation."""
        block = self.block
        own = [variable for stage in self.stages.values() for variable in stage.variables.values()]
        return [*block.layer_kj_kg.values(), *block.state.values(), *block.total.values(), *own]

    @property
    def equations(self) -> list[Any]:
        """The equations that determine the `dependent_variables`."""
        block = self.block
        own = [equation for stage in self.stages.values() for equation in stage.equations]
        return [*block.balance.values(), *block.integration.values(), *block.summing.values(), *own]


@dataclass
class _Totals:
    """The sum of the devices' responses in one interval."""

    outlets_kj_kg: dict[Port, Number] = field(default_factory=dict)
    valve_flows_kg_s: dict[str, Number] = field(default_factory=dict)
    rates: dict[str, Number] = field(default_factory=dict)
    load_kw: Number = 0.0
    fuel_kw: Number = 0.0
    """The cost of the fuel, as electricity at the usual price."""
    penalty_kw: Number = 0.0

    def add(self, name: str, response: Response, fuel_price: Number) -> None:
        self.outlets_kj_kg |= {Port(name, side): h for side, h in response.outlets_kj_kg.items()}
        self.valve_flows_kg_s |= response.flows_kg_s
        self.rates |= {f"{name}.{quantity}": rate for quantity, rate in response.rates.items()}
        self.load_kw += response.load_kw
        self.fuel_kw += fuel_price * response.fuel_kw
        self.penalty_kw += response.penalty_kw


def outlet_range_c(plant: Plant, generator: str) -> tuple[float, float]:
    """Return the bounds of an outlet setpoint. A generator that feeds only a consumer's supply is
    never set colder than that consumer needs."""
    highest_c = plant.max_outlet_c(generator)
    fed = {loop.main_leg.target for loop in plant.sink_loops(generator).values()}
    needed_c = [
        consumer.lowest_planned_c
        for name, consumer in plant.devices_of(HeatConsumer).items()
        if fed == {plant.supply_port(name)}
    ]
    lowest_c = max([plant.devices_of(HeatGenerator)[generator].min_outlet_c, *needed_c])
    return min(lowest_c, highest_c), highest_c


class Nlp:
    """The builder of the Pyomo `model`. Its `intervals` give access to the model's parts."""

    def __init__(self, plant: Plant, horizon: Horizon) -> None:
        self._plant, self.model = plant, pyo.ConcreteModel(plant.name)
        self._scales, model = Scales(plant, self.model), self.model
        self._states, self._installations = plant.state_signals(), plant.installations()
        self._declare_horizon(horizon)
        model.interval = pyo.Block(range(horizon.intervals))
        blocks = list(model.interval.values())
        self.intervals = list(map(Interval, blocks))
        for k, block in enumerate(blocks):
            self._declare_interval(block, horizon.possible_holds(k))

        layers = [model.start_kj_kg, *(block.layer_kj_kg for block in blocks)]
        states = [model.start_state, *(block.state for block in blocks)]
        for k, interval in enumerate(self.intervals):
            totals = self._add_devices(interval, blocks[min(k + 1, len(blocks) - 1)])
            self._add_tanks(interval, layers[k], totals)
            self._add_integration(interval.block, states[k], totals)
            self._add_cost(interval.block, totals)

        model.stored_kwh = pyo.Expression(expr=self._terminal_value_kwh(self.intervals[-1]))
        spent_kwh = sum(block.hours * block.cost_kw for block in blocks)
        if plant.grid.peak_eur_kw:
            spent_kwh += model.peak_price * model.peak_kw
        model.objective = pyo.Objective(
            expr=(spent_kwh - model.storage_price * model.stored_kwh) / self._scales.power_kw
        )

    @property
    def outputs(self) -> dict[str, list[Number]]:
        """The expressions of the signals that a plan expects, with one for each interval."""
        return {
            f"{name}.{quantity}": [i.stages[name].outputs[quantity] for i in self.intervals]
            for name, stage in self.intervals[0].stages.items()
            for quantity in stage.outputs
        }

    @property
    def soft_limits(self) -> list[SoftLimit]:
        """The soft constraints: the supply bands of all intervals, and the billed peak."""
        found = [band for interval in self.intervals for band in interval.bands.values()]
        if self._plant.grid.peak_eur_kw:
            below_peak = [interval.block.below_peak for interval in self.intervals]
            found.append(SoftLimit(self.model.peak_kw, below_peak))
        return found

    def _declare_horizon(self, horizon: Horizon) -> None:
        """Declare the initial state, the prices and the variables that span several intervals."""
        plant, model, devices = self._plant, self.model, self._plant.devices.items()
        model.start_kj_kg = _parameter(
            [(name, i) for name, tank in plant.tanks.items() for i in range(model_layers(tank))]
        )
        model.start_state = _parameter(list(self._states))
        model.drift_factor = _parameter(
            [name for name, device in devices if device.drift and not device.drift.disturbances]
        )
        model.fuel_price = _parameter(list(plant.fuels()))
        model.storage_price, model.peak_price = _parameter(), _parameter()
        if plant.grid.peak_eur_kw:
            model.peak_kw = self._scales.power(pyo.Var(bounds=(0, None), initialize=0))
        model.outlet_c = pyo.Var(
            list(plant.devices_of(HeatGenerator)),
            range(horizon.possible_holds(horizon.intervals - 1)[-1] + 1),
            bounds=lambda _, name, _hold: outlet_range_c(plant, name),
        )
        self._scales.sized(model.outlet_c, TYPICAL_K)

    def _declare_interval(self, block: pyo.Block, holds: list[int]) -> None:
        """Declare one interval's parameters, decision variables and states."""
        plant, scales = self._plant, self._scales
        block.given = _parameter([AIR_TEMP, *plant.nominal_disturbances()])
        block.hours, block.generation_kw = _parameter(), _parameter()
        block.elapsing = _parameter()  # the share of its time that passes: 0 after a known end
        block.buy_price, block.sell_price = _parameter(), _parameter()
        block.in_hold = _parameter(holds)

        max_kg_s = plant.commanded_loops()
        block.flow_kg_s = pyo.Var(
            list(max_kg_s), bounds=lambda _, n: (0, max_kg_s[n]), initialize=0
        )
        for name, flow in block.flow_kg_s.items():
            scales.sized(flow, max_kg_s[name])
        bounds = tuple(map(water.enthalpy_kj_kg, LAYER_RANGE_C))
        block.layer_kj_kg = scales.enthalpy(pyo.Var(list(self.model.start_kj_kg), bounds=bounds))
        for name, signals in (("setpoint", plant.mpc_decisions()), ("state", self._states)):
            block.add_component(name, variables := pyo.Var(list(signals)))
            for signal in signals.values():
                variable = scales.like(variables[signal.name], signal)
                variable.bounds = signal.min, signal.max
                variable.set_value(min(max(0, signal.min), signal.max))
        block.device = pyo.Block(list(plant.devices))
        declare_sums(block)

    def _add_devices(self, interval: Interval, following: pyo.Block) -> _Totals:
        """Add each device's equations and supply band, and return the sum of their responses."""
        plant, model, block, totals = self._plant, self.model, interval.block, _Totals()
        hydraulics = Hydraulics(plant, self._layers(block), dict(block.flow_kg_s.items()))
        symbols = (
            dict(block.given.items()) | dict(block.setpoint.items()) | dict(block.state.items())
        )
        for name, device in plant.devices.items():
            at = self._installations[name]
            values = {
                q: symbols[at.signal(q)] for q in device.own_signals if at.signal(q) in symbols
            }
            if isinstance(device, HeatGenerator):  # held for the clock hour, wherever that falls
                holds = block.in_hold.items()
                values["outlet_set_c"] = sum(share * model.outlet_c[name, h] for h, share in holds)
            stage = interval.stages[name] = PyomoStage(
                at,
                self._scales.power_kw,
                values,
                block.given[AIR_TEMP],
                model.drift_factor[name] if name in model.drift_factor else 1.0,  # noqa: SIM401
                block,
                hydraulics,
                self._scales,
            )
            response = device.mpc_equations(stage)
            stage.outputs = response.outputs
            totals.add(name, response, model.fuel_price[name] if device.fuel_tariff else 0.0)
            if isinstance(device, HeatConsumer):
                interval.bands[name] = add_supply_band(stage, device)
                next_kw = following.given[at.signal("demand_kw")]
                totals.penalty_kw += shortfall_penalty_kw(stage, next_kw)
        return totals

    def _add_tanks(self, interval: Interval, before: pyo.Var | pyo.Param, totals: _Totals) -> None:
        """Add each layer's energy balance, and the soft limits on the tanks' temperatures."""
        plant, scales, block = self._plant, self._scales, interval.block
        layers, flows = self._layers(block), dict(block.flow_kg_s.items()) | totals.valve_flows_kg_s
        hydraulics = Hydraulics(plant, layers, flows)
        block.balance = scales.power(pyo.Constraint(list(block.layer_kj_kg)))
        for name, tank in plant.tanks.items():
            max_kg_s = max(map(plant.max_flow_kg_s, plant.loops_into(name)), default=0.0)
            shorter = partial(shorten, block, scales, max_kg_s)
            streams = hydraulics.at_tank(name, totals.outlets_kj_kg)
            layer_kg_s = tank.mass_kg / len(layers[name]) / (3600 * block.hours)
            width_kg_s = UPWIND_WIDTH_SHARE * max_kg_s
            heats_kw = layer_heat_kw(tank, layers[name], streams, WIDTH_K, width_kg_s, shorter)
            for i, heat_kw in enumerate(heats_kw):
                kept_kw = layer_kg_s * (layers[name][i] - before[name, i])
                block.balance[name, i] = kept_kw == block.elapsing * heat_kw
            too_hot_k = ramp(water.temperature_c(layers[name][0]) - tank.max_temp_c, WIDTH_K)
            totals.penalty_kw += OVERHEAT_SHARE_PER_K2 * scales.power_kw * too_hot_k**2
            for stream in streams.diffused:
                beyond_kj_kg = stream.enthalpy_kj_kg - water.enthalpy_kj_kg(tank.max_temp_c)
                totals.penalty_kw += (
                    SCALDING_SHARE * stream.flow_kg_s * ramp(beyond_kj_kg, 2 * WIDTH_KJ_KG)
                )
            for consumer_name, consumer in plant.devices_of(HeatConsumer).items():
                if plant.supply_port(consumer_name) == (name, TOP):
                    stage, band = interval.stages[consumer_name], interval.bands[consumer_name]
                    guard_inflow(stage, consumer, streams.inflows[0], band)

    def _add_integration(
        self, block: pyo.Block, before: pyo.Var | pyo.Param, totals: _Totals
    ) -> None:
        """Integrate the components' states by an implicit Euler step."""
        block.integration = pyo.Constraint(list(self._states))
        for name, signal in self._states.items():
            change = (block.state[name] - before[name]) / block.hours
            block.integration[name] = change == block.elapsing * totals.rates[name]
            self._scales.like(block.integration[name], signal)

    def _add_cost(self, block: pyo.Block, totals: _Totals) -> None:
        """Add the stage cost: electricity, fuel and penalties."""
        plant, scales = self._plant, self._scales
        flows = dict(block.flow_kg_s.items()) | totals.valve_flows_kg_s
        block.net_kw = pyo.Expression(
            expr=totals.load_kw + plant.pumps_kw(flows) - block.generation_kw
        )
        in_use = sum(flows[name] / max_kg_s for name, max_kg_s in plant.commanded_loops().items())

        # Import is a function of the net load, not a variable of its own. So buying and selling at
        # once cannot become a source of profit when buying is the cheaper.
        net_kw = shorten(block, scales, scales.power_kw, block.net_kw)
        import_kw = larger(net_kw, 0, EXPORT_WIDTH_SHARE * scales.power_kw)
        if plant.grid.peak_eur_kw:
            clouded_kw = net_kw + (1 - SURE_PV_SHARE) * block.generation_kw
            block.below_peak = scales.power(pyo.Constraint(expr=clouded_kw <= self.model.peak_kw))
        block.cost_kw = pyo.Expression(
            expr=block.sell_price * block.net_kw
            + (block.buy_price - block.sell_price) * import_kw
            + totals.fuel_kw
            + totals.penalty_kw
            + IDLE_FLOW_SHARE * scales.power_kw * in_use
        )

    def _terminal_value_kwh(self, last: Interval) -> Number:
        """Return the terminal value: the electricity that the stored energy is worth at the end."""
        final = self._layers(last.block)
        worth_kwh = sum(
            tanks.stored_worth_kwh(tank, list(map(water.temperature_c, final[name])), WIDTH_K)
            for name, tank in self._plant.tanks.items()
        )
        for name, device in self._plant.devices.items():
            worth_kwh += device.terminal_value_kwh(last.stages[name].values)
        return worth_kwh

    def _layers(self, block: pyo.Block) -> dict[str, list[Number]]:
        return {
            name: [block.layer_kj_kg[name, i] for i in range(model_layers(tank))]
            for name, tank in self._plant.tanks.items()
        }


def _parameter(*index: object) -> pyo.Param:
    return pyo.Param(*index, mutable=True, initialize=0.0, within=pyo.Reals)

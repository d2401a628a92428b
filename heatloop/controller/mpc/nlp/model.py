"""The horizon problem, as a Pyomo model generated from the plant.

`model.interval[k]` holds one interval: its `flow_kg_s`, the `layer_kj_kg` at its end (implicit
Euler), a block for each `device`, and as mutable parameters its length and what is `given`.
"""

from collections.abc import Iterator
from functools import partial

import pyomo.environ as pyo

from heatloop.components.battery import Battery
from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heat_pump.model import HeatPump
from heatloop.components.heater import Boiler, Heater
from heatloop.components.process.model import Process
from heatloop.components.tank import model as tanks
from heatloop.components.tank.smooth import layer_heat_kw, model_layers
from heatloop.controller.estimation.state import stores
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc.nlp.auxiliary_variables import declare_sums, shorten
from heatloop.controller.mpc.nlp.scaling import Scales
from heatloop.controller.mpc.nlp.stage import (
    STORE_WIDTH_SHARE,
    DeviceModels,
    Effects,
    guard_inflow,
    lowest_supply_c,
)
from heatloop.core import water
from heatloop.core.numerics.maths import Number, larger, ramp
from heatloop.core.signals import AIR_TEMP
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.loops import TOP
from heatloop.plant.plant import Plant

LAYER_RANGE_C = (-20.0, 160.0)
"""Far beyond any real state: these bounds only keep IPOPT where the polynomials hold."""
UPWIND_WIDTH_SHARE = 0.02
"""Of the largest flow through a tank."""
WIDTH_K = 1.0
WIDTH_KJ_KG = WIDTH_K * water.TYPICAL_KJ_KG_K
OVERHEAT_SHARE_PER_K2 = 0.2
IDLE_FLOW_SHARE = 0.002
"""Penalties, as shares of the plant's typical power: on a tank 1 K too hot, and on a loop at full
flow. The latter makes a useless flow exactly zero, which the pump's square law does not."""
SCALDING_SHARE = 0.3
"""The penalty on heat that a diffuser brings in above a tank's limit. It would trip the
protection of the thin top layer, and the collector behind it would stagnate."""
EXPORT_WIDTH_SHARE = 0.15
SURE_PV_SHARE = 0.25
"""Of the forecast: what a cloud leaves. A single one would set the peak for the whole month."""
KEPT_SHARE = 0.95
"""Where using a battery and keeping it full pay alike, using it leaves room for the unforeseen."""
OWED_KWH_PER_KWH = 1.0
"""Demand that is still put off at the end counts as if an electric heater had to make it up."""


def outlet_range_c(plant: Plant, generator: str) -> tuple[float, float]:
    """A heat generator that feeds a process's tank is never set colder than that process needs."""
    highest_c = plant.max_outlet_c(generator)
    fed = {loop.main_leg.target for loop in plant.sink_loops(generator).values()}
    needed_c = [
        lowest_supply_c(process)
        for name, process in plant.devices_of(Process).items()
        if fed == {plant.supply_port(name)}
    ]
    lowest_c = max([plant.devices_of(HeatGenerator)[generator].min_outlet_c, *needed_c])
    return min(lowest_c, highest_c), highest_c


def build_model(plant: Plant, horizon: Horizon) -> pyo.ConcreteModel:
    """Prices in it are relative to the usual one, so the objective is in kWh of electricity."""
    model = pyo.ConcreteModel(plant.name)
    scales = Scales(plant, model)
    layers = [(name, i) for name, tank in plant.tanks.items() for i in range(model_layers(tank))]
    model.start_kj_kg = _parameter(layers)
    model.start_kwh = _parameter(list(stores(plant)))
    model.power_factor = _parameter(list(plant.devices_of(HeatGenerator)))
    model.fuel_price = _parameter(list(plant.devices_of(Boiler)))
    model.storage_price, model.peak_price = _parameter(), _parameter()
    if plant.grid.peak_eur_kw:
        model.peak_kw = scales.power(pyo.Var(bounds=(0, None), initialize=0))
    holds = range(horizon.possible_holds(horizon.intervals - 1)[-1] + 1)
    model.outlet_c = pyo.Var(
        list(plant.devices_of(HeatGenerator)),
        holds,
        bounds=lambda _, n, _h: outlet_range_c(plant, n),
    )
    scales.sized(model.outlet_c, 10.0)

    model.interval = pyo.Block(range(horizon.intervals))
    blocks = list(model.interval.values())
    for k, block in enumerate(blocks):
        _declare(block, plant, layers, horizon.possible_holds(k), scales)
    starts = [model.start_kj_kg, *(block.layer_kj_kg for block in blocks)]
    levels = [model.start_kwh, *(block.level_kwh for block in blocks)]
    for k, block in enumerate(blocks):
        effects = _add_devices(block, blocks[min(k + 1, len(blocks) - 1)], plant, scales)
        _add_tanks(block, starts[k], plant, effects, scales)
        _add_stores(block, levels[k], effects, scales)
        _add_cost(block, plant, effects, scales)

    model.stored_kwh = pyo.Expression(expr=_stored_kwh(blocks[-1], plant))
    spent_kwh = sum(block.hours * block.cost_kw for block in blocks)
    if plant.grid.peak_eur_kw:
        spent_kwh += model.peak_price * model.peak_kw
    model.objective = pyo.Objective(
        expr=(spent_kwh - model.storage_price * model.stored_kwh) / scales.power_kw
    )
    return model


def soft_limits(model: pyo.ConcreteModel) -> Iterator[tuple[pyo.Var, list[pyo.Constraint]]]:
    """Each slack variable, with the constraints that it eases by its own amount."""
    blocks = list(model.interval.values())
    for part in (part for block in blocks for part in block.device.values()):
        if part.component("shortfall_k") is not None:
            yield part.shortfall_k, list(part.component_data_objects(pyo.Constraint))
    if model.component("peak_kw") is not None:
        yield model.peak_kw, [block.below_peak for block in blocks]


def _stored_kwh(last: pyo.Block, plant: Plant) -> Number:
    """The electricity that all which is left at the end is worth."""
    final = _layers(last, plant)
    worth_kwh = sum(
        tanks.stored_worth_kwh(tank, list(map(water.temperature_c, final[name])), WIDTH_K)
        for name, tank in plant.tanks.items()
    )
    for name, level_kwh in last.level_kwh.items():
        match plant.devices[name]:
            case Battery() as battery:
                worth_kwh += KEPT_SHARE * battery.one_way_share * level_kwh
            case Process() as process:
                width_kwh = STORE_WIDTH_SHARE * process.max_ahead_kwh
                worth_kwh -= OWED_KWH_PER_KWH * ramp(-level_kwh, width_kwh)
    return worth_kwh


def _parameter(*index: object) -> pyo.Param:
    return pyo.Param(*index, mutable=True, initialize=0.0, within=pyo.Reals)


def _declare(
    block: pyo.Block, plant: Plant, layers: list[tuple[str, int]], holds: list[int], scales: Scales
) -> None:
    given = [AIR_TEMP, *(f"{name}.irradiance_w_m2" for name in plant.devices_of(Collector))]
    given += [f"{n}.{q}" for n in plant.devices_of(Process) for q in ("demand_kw", "circuit_kg_s")]
    block.given = _parameter(given)
    block.hours, block.generation_kw = _parameter(), _parameter()
    block.elapsing = _parameter()  # the share of its time that passes: 1, but after a known end
    block.buy_price, block.sell_price = _parameter(), _parameter()
    block.in_hold = _parameter(holds)

    max_kg_s = plant.commanded_loops()
    block.flow_kg_s = pyo.Var(list(max_kg_s), bounds=lambda _, n: (0, max_kg_s[n]), initialize=0)
    for name, flow in block.flow_kg_s.items():
        scales.sized(flow, max_kg_s[name])
    bounds = tuple(map(water.enthalpy_kj_kg, LAYER_RANGE_C))
    block.layer_kj_kg = scales.enthalpy(pyo.Var(layers, bounds=bounds))
    kept = stores(plant)
    block.store_kw = scales.power(
        pyo.Var(list(kept), bounds=lambda _, n: (-kept[n].max_kw, kept[n].max_kw), initialize=0)
    )
    block.level_kwh = scales.power(
        pyo.Var(list(kept), bounds=lambda _, n: kept[n].range_kwh, initialize=0)
    )
    block.device = pyo.Block(list(plant.devices))
    declare_sums(block)


def _layers(block: pyo.Block, plant: Plant) -> dict[str, list[Number]]:
    return {
        name: [block.layer_kj_kg[name, i] for i in range(model_layers(tank))]
        for name, tank in plant.tanks.items()
    }


def _add_devices(block: pyo.Block, following: pyo.Block, plant: Plant, scales: Scales) -> Effects:
    hydraulics = Hydraulics(plant, _layers(block, plant), dict(block.flow_kg_s.items()))
    devices, outlets_c = DeviceModels(block, hydraulics, scales), block.model().outlet_c

    def held_c(name: str) -> Number:
        """The setpoint is held for the clock hour, wherever in the grid that falls."""
        return sum(share * outlets_c[name, hold] for hold, share in block.in_hold.items())

    for name, device in plant.devices.items():
        match device:
            case HeatPump():
                devices.add_heat_pump(name, device, held_c(name))
            case Heater():
                devices.add_heater(name, device, held_c(name))
            case Battery():
                devices.add_battery(name, device)
            case Collector():
                devices.add_collector(name, device)
            case Process():
                devices.add_process(name, device, following)
    return devices.effects


def _add_tanks(
    block: pyo.Block, before: pyo.Var | pyo.Param, plant: Plant, effects: Effects, scales: Scales
) -> None:
    layers = _layers(block, plant)
    hydraulics = Hydraulics(plant, layers, dict(block.flow_kg_s.items()) | effects.valve_flows_kg_s)
    block.balance = scales.power(pyo.Constraint(list(block.layer_kj_kg)))
    for name, tank in plant.tanks.items():
        max_kg_s = max(map(plant.max_flow_kg_s, plant.loops_into(name)), default=0.0)
        shorter = partial(shorten, block, scales, max_kg_s)
        streams = hydraulics.at_tank(name, effects.outlets_kj_kg)
        layer_kg_s = tank.mass_kg / len(layers[name]) / (3600 * block.hours)
        width_kg_s = UPWIND_WIDTH_SHARE * max_kg_s
        heats_kw = layer_heat_kw(tank, layers[name], streams, WIDTH_K, width_kg_s, shorter)
        for i, heat_kw in enumerate(heats_kw):
            kept_kw = layer_kg_s * (layers[name][i] - before[name, i])
            block.balance[name, i] = kept_kw == block.elapsing * heat_kw
        too_hot_k = ramp(water.temperature_c(layers[name][0]) - tank.max_temp_c, WIDTH_K)
        effects.penalty_kw += OVERHEAT_SHARE_PER_K2 * scales.power_kw * too_hot_k**2
        for stream in streams.diffused:
            beyond_kj_kg = stream.enthalpy_kj_kg - water.enthalpy_kj_kg(tank.max_temp_c)
            effects.penalty_kw += (
                SCALDING_SHARE * stream.flow_kg_s * ramp(beyond_kj_kg, 2 * WIDTH_KJ_KG)
            )
        for user, process in plant.devices_of(Process).items():
            if plant.supply_port(user) == (name, TOP):
                guard_inflow(block.device[user], process, streams.inflows[0])


def _add_stores(
    block: pyo.Block, before: pyo.Var | pyo.Param, effects: Effects, scales: Scales
) -> None:
    block.filling = scales.power(pyo.Constraint(list(block.level_kwh)))
    for name, level_kwh in block.level_kwh.items():
        kept_kw = (level_kwh - before[name]) / block.hours
        block.filling[name] = kept_kw == block.elapsing * effects.storing_kw[name]


def _add_cost(block: pyo.Block, plant: Plant, effects: Effects, scales: Scales) -> None:
    flows = dict(block.flow_kg_s.items()) | effects.valve_flows_kg_s
    block.net_kw = pyo.Expression(
        expr=effects.load_kw + plant.pumps_kw(flows) - block.generation_kw
    )
    in_use = sum(flows[name] / most for name, most in plant.commanded_loops().items())

    # Import is a function of the net load, not a variable of its own. So buying and selling at
    # once cannot become a source of profit when buying is the cheaper.
    net_kw = shorten(block, scales, scales.power_kw, block.net_kw)
    import_kw = larger(net_kw, 0, EXPORT_WIDTH_SHARE * scales.power_kw)
    if plant.grid.peak_eur_kw:
        clouded_kw = net_kw + (1 - SURE_PV_SHARE) * block.generation_kw
        block.below_peak = scales.power(pyo.Constraint(expr=clouded_kw <= block.model().peak_kw))
    block.cost_kw = pyo.Expression(
        expr=block.sell_price * block.net_kw
        + (block.buy_price - block.sell_price) * import_kw
        + effects.fuel_kw
        + effects.penalty_kw
        + IDLE_FLOW_SHARE * scales.power_kw * in_use
    )

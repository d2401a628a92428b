"""The link between the NLP and the unit commitment: its data, and its pattern as bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from heatloop.components.generator.base import LIFT_SHARE, HeatGenerator, WaterSourceGenerator
from heatloop.components.roles import HeatConsumer
from heatloop.components.tank.smooth import model_layers
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.nlp.model import NET_LOAD, Nlp
from heatloop.controller.mpc.switching.commitment import (
    FIXED_LOAD_SHARE,
    Market,
    Pattern,
    Store,
    Unit,
)
from heatloop.controller.mpc.switching.series import as_one_unit
from heatloop.core import water
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import at_port
from heatloop.core.signals import AIR_TEMP
from heatloop.core.timebase import STEP_S
from heatloop.optimize.nlp.problem import Instance, Problem
from heatloop.optimize.nlp.solution import Solution, values_of
from heatloop.plant.plant import Plant

SWITCHED_H = 8.0
"""Later intervals stay relaxed, as they will be planned many times before they begin."""
RUN_SHARE = 0.4
"""A unit is on or off for a whole long interval only if that fills less of its tanks than this."""
FREE_START_S = 60.0
"""A start without `start_eur` counts as so long at full load, so that no run is split in vain."""
CHECKED_INTERVALS = 2
"""Units without a start cost are only committed if the relaxed plan breaks their limits so soon."""


def switched_units(plant: Plant) -> dict[str, list[str]]:
    """Return the generators that have something to switch, with those in series as one unit.

    One in a consumer's supply line is left out, as the consumer's valve decides when it runs.
    """
    devices, in_series = plant.devices_of(HeatGenerator), plant.generators_in_series()
    units = [[name] for name in devices if name not in in_series] + plant.generator_chains()
    return {
        members[0]: members
        for members in units
        if all(plant.sink_loops(n).keys() <= plant.commanded_loops().keys() for n in members)
    }


@dataclass(frozen=True)
class Commitment:
    """The unit commitment around one solution of the relaxed NLP."""

    relaxed: Instance
    units: dict[str, Unit]
    stores: list[Store]
    market: Market
    least_kw: dict[str, np.ndarray]
    """By generator, its least heat in each interval if its unit is on."""


class Switching:
    """States the unit commitment from a solution of the NLP, and fixes a pattern in the NLP."""

    def __init__(self, plant: Plant, nlp: Nlp, compiled: Problem) -> None:
        self._plant, self._nlp, self._compiled = plant, nlp, compiled
        self._members, self._blocks = switched_units(plant), [i.block for i in nlp.intervals]
        self._devices = plant.devices_of(HeatGenerator)
        self._switched = [
            name
            for name, members in self._members.items()
            if any(self._devices[n].start_eur or self._devices[n].min_load_share for n in members)
        ]
        self._is_always_due = any(u.start_eur or u.is_on_off for u in self._devices.values())
        self._heated = {
            name: {loop: plant.heated_leg(loop) for loop in sorted(self._sinks(name))}
            for name in self._members
        }
        self._tanks: dict[str, list[str]] = {}
        """By tank, the units that heat it."""
        for name, legs in self._heated.items():
            for tank in dict.fromkeys(leg.target.component for leg in legs.values()):
                self._tanks.setdefault(tank, []).append(name)

    @cached_property
    def is_needed(self) -> bool:
        """Whether the plant has anything to switch.

        It has not if each tank has one modulating generator that may start in any step for free.
        """
        units = [[self._devices[n] for n in self._members[name]] for name in self._switched]
        dwells = any(max(u.min_run_s, u.min_rest_s) > STEP_S for own in units for u in own)
        compete = any(len(names) > 1 for names in (*self._tanks.values(), *self._members.values()))
        return bool(units) and (self._is_always_due or dwells or compete)

    def commitment(
        self, instance: Instance, x: np.ndarray, grid: TimeGrid, state: PlantState
    ) -> Commitment | None:
        """Return the commitment around a solution, or None if that can be followed as it is."""
        solution = Solution(self._compiled, instance, x)
        air_c = values_of(block.given[AIR_TEMP] for block in self._blocks)
        leeways = {tank: self._leeway_kwh(tank, air_c) for tank in self._tanks}
        least_kw: dict[str, np.ndarray] = {}
        units, is_near = {}, np.cumsum(grid.hours) <= SWITCHED_H
        for name, names in self._members.items():
            unit, own_kw = as_one_unit({n: self._unit(n, solution, grid, state) for n in names})
            swing_kwh = sum(sum(leeways[t][:2]) for t, fed in self._tanks.items() if name in fed)
            lasts = (np.diff(grid.edges) == 1) | (unit.min_kw * grid.hours < RUN_SHARE * swing_kwh)
            units[name] = replace(unit, is_switched=is_near & lasts & (name in self._switched))
            least_kw |= own_kw
        stores = [
            Store({n: units[n].planned_kw * self._share(n, tank) for n in names}, *leeways[tank])
            for tank, names in self._tanks.items()
        ]
        is_due = any(units[name].breaks_limits(CHECKED_INTERVALS) for name in self._switched)
        if not (is_due or self._is_always_due):
            return None
        return Commitment(instance, units, stores, self._market(grid, solution), least_kw)

    def fixed(self, commitment: Commitment, pattern: Pattern) -> Instance:
        """Return the NLP with a pattern as its bounds."""
        compiled, relaxed = self._compiled, commitment.relaxed
        lbx, ubx = relaxed.lbx.copy(), relaxed.ubx.copy()
        for name, on in pattern.items():
            is_on, is_fixed = on > 0.5, commitment.units[name].is_switched & (on % 1 == 0)
            for member in self._members[name]:
                heats = compiled.positions(self._heats(member))
                least = FIXED_LOAD_SHARE * commitment.least_kw[member] * compiled.scale[heats]
                runs = is_on & is_fixed & (least > 0)
                lbx[heats[runs]] = least[runs]
            for loop in self._sinks(name):
                flows = compiled.positions(block.flow_kg_s[loop] for block in self._blocks)
                ubx[flows[~is_on & is_fixed]] = 0
        return replace(relaxed, lbx=lbx, ubx=ubx)

    def _sinks(self, unit: str) -> set[str]:
        return {loop for name in self._members[unit] for loop in self._plant.sink_loops(name)}

    def _heats(self, name: str) -> list[pyo.Var]:
        return [interval.stages[name].variables["heat_kw"] for interval in self._nlp.intervals]

    def _market(self, grid: TimeGrid, solution: Solution) -> Market:
        tariff, blocks = self._plant.grid, self._blocks
        peak_kw = self._nlp.model.peak_kw.value if tariff.peak_eur_kw else math.inf
        return Market(
            grid.hours,
            solution.outputs[NET_LOAD],
            values_of(block.buy_price for block in blocks),
            values_of(block.sell_price for block in blocks),
            min(peak_kw, tariff.max_import_kw or math.inf) - values_of(b.surge_kw for b in blocks),
        )

    def _unit(self, name: str, solution: Solution, grid: TimeGrid, state: PlantState) -> Unit:
        """Describe one generator at the temperatures of the relaxed plan."""
        device, blocks, model = self._devices[name], self._blocks, self._nlp.model
        air_c = values_of(block.given[AIR_TEMP] for block in blocks)
        sinks, status = self._plant.sink_loops(name), state.status(name)
        is_free = np.array([any(block.flow_kg_s[loop].ub for loop in sinks) for block in blocks])
        if name in self._nlp.hourly:
            outlets_c = self._nlp.outlets_c(name, grid)
        else:
            outlets_c = solution.outputs[f"{name}.outlet_temp_c"].clip(device.min_outlet_c)
            is_free &= [i.stages[name].decisions[LIFT_SHARE].ub > 0 for i in self._nlp.intervals]
        sources_c = self._sources_c(name, state, air_c)
        points = [*zip(sources_c.tolist(), outlets_c.tolist(), air_c.tolist(), strict=True)]
        fuel = values_of(block.fuel_price[name] for block in blocks) if device.fuel_tariff else 0.0
        planned_kw = solution.outputs[f"{name}.heat_kw"].clip(0)
        capacity_kw = np.array([device.capacity_kw(*point) for point in points])
        most_kw = np.minimum([h.ub for h in self._heats(name)], np.maximum(capacity_kw, planned_kw))
        power_share = np.array([device.electricity_share(*point) for point in points])
        free_start_price = FREE_START_S / 3600 * device.max_heat_kw
        return Unit(
            planned_kw,
            np.maximum(device.min_load_share * capacity_kw, TINY),
            most_kw * is_free,
            power_share * state.drift_factors.get(name, 1.0),
            fuel * np.full_like(air_c, device.fuel_share()),
            is_free,
            max(model.money_price.value * device.start_eur, free_start_price),
            device.min_run_s / 3600,
            device.min_rest_s / 3600,
            status,
        )

    def _sources_c(self, name: str, state: PlantState, air_c: np.ndarray) -> np.ndarray:
        loops = self._plant.loops_through(name, WaterSourceGenerator.source).values()
        temps_c = [at_port(state.layers_c, loop.main_leg.origin) for loop in loops]
        return np.full_like(air_c, max(temps_c)) if temps_c else air_c

    def _share(self, unit: str, tank: str) -> np.ndarray:
        """Return the part of a unit's planned flow, and roughly of its heat, that a tank gets."""
        legs = self._heated[unit]
        flows = {n: values_of(b.flow_kg_s[n] for b in self._blocks).clip(TINY) for n in legs}
        own = [flow for loop, flow in flows.items() if legs[loop].target.component == tank]
        return np.asarray(sum(own) / sum(flows.values()))

    def _leeway_kwh(self, name: str, air_c: np.ndarray) -> list[np.ndarray]:
        """Return the hot water that the plan leaves in a tank, its room, and its hotter room."""
        tank = self._plant.tanks[name]
        consumers = self._plant.consumers_by_tank(HeatConsumer).get(name, {}).values()
        rows = range(model_layers(tank))
        enthalpies = [values_of(b.layer_kj_kg[name, i] for b in self._blocks) for i in rows]
        layers_c = water.temperature_c(np.array(enthalpies))
        limits_c = [[c.planned_limit_c(t) for t in air_c.tolist()] for c in consumers]
        hot_c = np.max(limits_c, axis=0) if limits_c else layers_c[0]
        # The top layer must stay hot. Below it, hot water may give way to the coldest.
        is_hot = np.clip(1 + (layers_c[1:] - hot_c) / 2, 0, 1)
        spare_k = (is_hot * (layers_c[1:] - layers_c[-1])).sum(axis=0)
        spare_k += np.maximum(layers_c[0] - hot_c, 0)
        room_k = np.maximum(hot_c - layers_c[:-1], 0).sum(axis=0)
        highest_c = min(
            max(map(self._plant.max_outlet_c, self._members[n])) for n in self._tanks[name]
        )
        hotter_k = np.maximum(highest_c - layers_c[:-1], 0).sum(axis=0) - room_k
        layer_kwh_k = tank.mass_kg / len(rows) * water.TYPICAL_KJ_KG_K / 3600
        return [layer_kwh_k * k for k in (spare_k, room_k, hotter_k.clip(0))]

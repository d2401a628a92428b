"""The unit commitment around a relaxed plan, as a small mixed-integer linear program (MILP).

It moves heat between generators and intervals as far as the tanks allow, so that each generator is
off or above its minimum load, keeps its minimum run and rest, and pays for its starts. This is a
combinatorial integral approximation whose distance from the relaxed plan is measured in cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from heatloop.controller.estimation.cycling import GeneratorStatus
from heatloop.core.timebase import STEPS_PER_HOUR
from heatloop.optimize.milp import LinearProgram

SHORT_PRICE, SPILL_PRICE = 5.0, 2.0
"""The penalties, in usual prices, on a kWh that a store lacks or cannot hold for an hour."""
HOTTER_PRICE = 0.1
"""That on a kWh which it holds for an hour at a higher temperature, and so at a worse COP."""
EXCESS_PRICE = 5.0
"""The penalty on a kWh that is bought above the highest import."""
IDLE_SHARE = 0.03
"""A planned output below this share of the minimum load means off."""
FIXED_LOAD_SHARE = 0.92
"""The NLP must plan this share of the minimum load of a unit that is on. The rest is a margin for a
capacity that falls with the outlet."""
NODES, GAP = 50, 0.002
"""The limits of the branch and bound. A count of nodes, unlike a time, makes runs repeatable."""


@dataclass(frozen=True)
class Unit:
    """A heat generator, or several in series.

    Each array has a value for each interval, and prices are in usual prices.
    """

    planned_kw: np.ndarray
    min_kw: np.ndarray
    max_kw: np.ndarray
    power_share: np.ndarray
    """Its electricity for each kW of heat, which is negative for a CHP unit."""
    fuel_price: np.ndarray
    """The cost of the fuel for a kWh of heat."""
    is_switched: np.ndarray
    """Whether it must be on or off for a whole interval. Elsewhere it may run for a part."""
    start_price: float
    min_run_h: float
    min_rest_h: float
    status: GeneratorStatus

    def is_held_on(self, hours: np.ndarray) -> np.ndarray:
        """Return the intervals that are left of a minimum run."""
        is_due = np.cumsum(hours) - hours < self.status.wait_s / 3600
        return np.asarray(is_due & (self.max_kw > 0) & self.is_switched & self.status.is_running)

    def can_follow(self, on: np.ndarray, hours: np.ndarray) -> bool:
        """Return whether a pattern ends the present run or rest no sooner than it may."""
        return bool(on[self.is_held_on(hours)].all() and not on[self.max_kw == 0].any())

    def breaks_limits(self, intervals: int) -> bool:
        """Return whether its first planned intervals break its minimum load, run or rest."""
        shares = (self.planned_kw / self.min_kw)[:intervals]
        is_on = shares > IDLE_SHARE
        changes = bool(np.diff(is_on, prepend=self.status.is_running).any())
        dwells = max(self.min_run_h, self.min_rest_h) > 1 / STEPS_PER_HOUR
        return bool((shares[is_on] < FIXED_LOAD_SHARE).any()) or (changes and dwells)


@dataclass(frozen=True)
class Store:
    """A tank, with the plan's leeway at the end of each interval."""

    planned_kw: Mapping[str, np.ndarray]
    """The heat that the relaxed plan brings to it, by unit."""
    spare_kwh: np.ndarray
    room_kwh: np.ndarray
    hotter_kwh: np.ndarray | float = 0.0
    """The further room that a higher outlet would give."""


@dataclass(frozen=True)
class Market:
    """The intervals, with the relaxed plan's net load and the prices of electricity."""

    hours: np.ndarray
    net_kw: np.ndarray
    buy_price: np.ndarray
    sell_price: np.ndarray
    highest_kw: np.ndarray
    """The import above which a limit is broken or a peak charge rises."""


@dataclass(frozen=True)
class Assumptions:
    """What the linear model must assume about the plant. Each choice may give another pattern."""

    leeway_share: float = 0.8
    """The part of a store's hot water, and of its room, that can be counted on."""
    left_over_share: float = 0.95
    """Heat that is left at the end is worth this share of the cheapest that could replace it."""
    start_factor: float = 1.0
    """A factor on the cost of a start."""
    holding_share_h: float = 0.0
    """The share by which heat is cheaper for each hour that it is made later."""
    price_factors: Mapping[str, float] = field(default_factory=dict)
    """A factor on the cost of each unit's heat."""


Pattern = dict[str, np.ndarray]
"""A switching pattern: by unit, the share of each interval in which it is on."""


def start_cost(units: Mapping[str, Unit], pattern: Pattern) -> float:
    """Return what the starts of a pattern cost, in kWh at the usual price."""
    return sum(
        unit.start_price * float(np.diff(on, prepend=unit.status.is_running).clip(0).sum())
        for name, on in pattern.items()
        for unit in [units[name]]
    )


def commit(
    units: Mapping[str, Unit],
    stores: Sequence[Store],
    market: Market,
    assumed: Assumptions = Assumptions(),
    seconds: float = np.inf,
) -> Pattern | None:
    """Return the cheapest pattern, or None if none was found in time."""
    program, hours = LinearProgram(), market.hours
    heats, ons = {}, {}
    for name, unit in units.items():
        bias = assumed.price_factors.get(name, 1.0) - assumed.holding_share_h * np.cumsum(hours)
        price = unit.fuel_price + unit.power_share * market.sell_price
        price += (bias - 1) * np.abs(unit.fuel_price + unit.power_share * market.buy_price)
        heats[name] = program.variables(hours * price, high=unit.max_kw)
        if unit.is_switched.any():
            start_price = np.full_like(hours, assumed.start_factor * unit.start_price)
            starts = program.variables(start_price, high=1)
            ons[name] = _add_switching(program, unit, heats[name], starts, hours)
    brought = [{name: heats[name] for name in store.planned_kw} for store in stores]
    for name, heat in heats.items():
        if len(served := [own for own in brought if name in own]) > 1:
            for own in served:
                own[name] = program.variables(0 * hours)
            for k, total in enumerate(heat):
                program.require({total: -1.0} | {own[name][k]: 1.0 for own in served}, 0, 0)
    for store, own in zip(stores, brought, strict=True):
        _add_store(program, store, {name: units[name] for name in own}, own, market, assumed)
    imports = program.variables(hours * np.maximum(market.buy_price - market.sell_price, 0))
    excesses = program.variables(hours * EXCESS_PRICE)
    for k, net_kw in enumerate(market.net_kw):
        drawn = {heats[name][k]: -unit.power_share[k] for name, unit in units.items()}
        other_kw = net_kw - sum(u.power_share[k] * u.planned_kw[k] for u in units.values())
        program.require({imports[k]: 1, **drawn}, other_kw)
        program.require({excesses[k]: 1, imports[k]: -1}, -max(market.highest_kw[k], net_kw))
    if (found := program.solve(NODES, GAP, seconds)) is None:
        return None
    return {name: found[on].round(6).clip(0, 1) + 0.0 for name, on in ons.items()}


def _add_switching(
    program: LinearProgram, unit: Unit, heat: list[int], starts: list[int], hours: np.ndarray
) -> list[int]:
    """Add a unit's states and stops with their dwell times, and return the states."""
    begins_h, status = np.cumsum(hours) - hours, unit.status
    on = program.variables(0 * hours, unit.is_held_on(hours), 1, unit.is_switched)
    stops = program.variables(0 * hours, high=1)
    for k, begin_h in enumerate(begins_h):
        program.require({heat[k]: 1, on[k]: -min(unit.min_kw[k], unit.max_kw[k])}, 0)
        program.require({heat[k]: -1, on[k]: unit.max_kw[k]}, 0)
        if not unit.max_kw[k]:
            program.require({on[k]: 1}, 0, 0)
        before = float(status.is_running and not k)
        change = {on[k]: 1.0, starts[k]: -1.0, stops[k]: 1.0} | ({on[k - 1]: -1.0} if k else {})
        program.require(change, before, before)
        ago_h = begin_h - begins_h[: k + 1]
        program.require({on[k]: 1} | {starts[j]: -1 for j in _within(ago_h, unit.min_run_h)}, 0)
        program.require({on[k]: -1} | {stops[j]: -1 for j in _within(ago_h, unit.min_rest_h)}, -1)
    return on


def _within(ago_h: np.ndarray, dwell_h: float) -> list[int]:
    return [int(j) for j in np.flatnonzero(ago_h < dwell_h - 1e-9)]


def _add_store(
    program: LinearProgram,
    store: Store,
    units: Mapping[str, Unit],
    heats: Mapping[str, list[int]],
    market: Market,
    assumed: Assumptions,
) -> None:
    """Add the heat that a store holds beyond the relaxed plan, within soft limits."""
    hours, last = market.hours, np.arange(len(market.hours)) == len(market.hours) - 1
    prices = [u.fuel_price + u.power_share * market.buy_price for u in units.values()]
    worth = assumed.left_over_share * max(float(np.min(prices, axis=0).mean()), 0)
    ahead = program.variables(-worth * last, low=-np.inf)
    short = program.variables(SHORT_PRICE * np.maximum(hours, 1))
    spilt = program.variables(SPILL_PRICE * np.maximum(hours, 1))
    hotter = program.variables(HOTTER_PRICE * hours, high=assumed.leeway_share * store.hotter_kwh)
    spare_kwh, room_kwh = (assumed.leeway_share * kwh for kwh in (store.spare_kwh, store.room_kwh))
    for k, length_h in enumerate(hours):
        planned_kwh = length_h * sum(kw[k] for kw in store.planned_kw.values())
        balance = {heats[name][k]: length_h for name in units} | {ahead[k]: -1.0}
        program.require(balance | ({ahead[k - 1]: 1.0} if k else {}), planned_kwh, planned_kwh)
        program.require({ahead[k]: 1, short[k]: 1}, 0 if last[k] else -spare_kwh[k])
        program.require({ahead[k]: -1, hotter[k]: 1, spilt[k]: 1}, -room_kwh[k])

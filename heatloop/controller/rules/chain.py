"""Heat generators in series, which the rules call as one unit and stage in merit order."""

from collections.abc import Sequence
from dataclasses import replace

from heatloop.controller.estimation.cycling import GeneratorStatus
from heatloop.controller.rules.commands import Commands
from heatloop.controller.rules.unit_flows import MIN_LIFT_K, ChargingUnit
from heatloop.core.numerics.maths import TINY
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant

NEEDLESS_SHARE = 0.02
"""A dearer member stays off if the others lack less than this share of the heat."""


class Chain(ChargingUnit):
    """The generators on one loop, in the order of its flow. The hottest stands for the others."""

    def __init__(self, plant: Plant, names: Sequence[str], loop: str) -> None:
        super().__init__(plant, max(reversed(names), key=plant.max_outlet_c), [loop])
        members = (ChargingUnit(plant, name, [loop]) for name in names)
        self._members = [member for member in members if member.is_usable]

    @property
    def names(self) -> list[str]:
        return [member.name for member in self._members]

    @property
    def is_usable(self) -> bool:
        return bool(self._members)

    def status(self, step: Commands) -> GeneratorStatus:
        """It runs if any member does, and is available if the hottest is."""
        statuses = [member.status(step) for member in self._members]
        own = super().status(step)
        if own.is_available and any(status.is_running for status in statuses):
            return replace(own, is_running=True)
        return own

    def capacity_kw(self, step: Commands, outlet_c: float) -> float:
        return sum(self._limit_kw(member, step, outlet_c) for member in self._members)

    def min_kw(self, step: Commands, outlet_c: float) -> float:
        """Return the least output at which a dearer member does no more than it must."""
        cheapest, inlet_c = self._by_merit(step, outlet_c)[0], self.inlet_c(step)
        if cheapest.max_outlet_c >= outlet_c:
            return cheapest.min_kw(step, outlet_c)
        topping_kw = self.device.min_load_share * ChargingUnit.capacity_kw(self, step, outlet_c)
        topped_k = outlet_c - max(cheapest.max_outlet_c, inlet_c)
        balanced_kw = topping_kw * max(outlet_c - inlet_c, 0) / max(topped_k, MIN_LIFT_K)
        lead_kw = self._limit_kw(cheapest, step, outlet_c)
        least_kw = topping_kw + cheapest.device.min_load_share * lead_kw
        return max(min(balanced_kw, topping_kw + lead_kw), least_kw, TINY)

    def max_kw(self, step: Commands, outlet_c: float) -> float:
        return self.capacity_kw(step, outlet_c)

    def power_per_heat(self, step: Commands, outlet_c: float) -> float:
        return self._by_merit(step, outlet_c)[0].power_per_heat(step, outlet_c)

    def heat_price(self, step: Commands, outlet_c: float) -> float:
        heats_kw = self._shared_out(step, outlet_c, self.min_kw(step, outlet_c))
        costs = (kw * self._price(member, step, outlet_c) for member, kw in heats_kw.items())
        return sum(costs) / max(sum(heats_kw.values()), TINY)

    def stand_by(self, step: Commands, outlet_c: float) -> None:
        pass  # any outlet setpoint would start it

    def ask(self, step: Commands, bottom_c: float, outlet_c: float, wanted_kw: float) -> float:
        """Command the loop's flow, and the outlet of each member that is needed or cheaper."""
        (intake,), inlet_c = self.sinks, self.inlet_c(step) + self.approach_k_kw * wanted_kw
        lift_k = max(outlet_c - inlet_c, MIN_LIFT_K)
        flow_kg_s = step.flows[intake.loop] = min(wanted_kw / (CP * lift_k), intake.max_kg_s)
        heats_kw = self._shared_out(step, outlet_c, flow_kg_s * CP * lift_k)
        dearest = max(self._price(member, step, outlet_c) for member in heats_kw)
        last, reached_c = [m for m in self._members if m in heats_kw][-1], inlet_c
        for member in self._members:
            set_c = outlet_c
            if member in heats_kw:
                reached_c += heats_kw[member] / (CP * flow_kg_s)
                set_c = outlet_c if member is last else reached_c
            elif member.status(step).is_available or self._price(member, step, outlet_c) > dearest:
                continue  # otherwise it is called, so that it rejoins when it can
            set_c = min(max(set_c, member.device.min_outlet_c), member.max_outlet_c)
            own_kw = member.capacity_kw(step, set_c) * member.device.min_load_share
            member.run(step, set_c, max(heats_kw.get(member, own_kw), TINY))
        if intake.origin.component != self.tank:
            step.gains_kw[intake.origin.component] -= flow_kg_s * CP * max(inlet_c - bottom_c, 0)
        return sum(heats_kw.values())

    def _shared_out(
        self, step: Commands, outlet_c: float, heat_kw: float
    ) -> dict[ChargingUnit, float]:
        """Divide an output among the available members: the cheapest first, as far as it can."""
        inlet_c = self.inlet_c(step)
        flow_kw_k, left_kw = heat_kw / max(outlet_c - inlet_c, MIN_LIFT_K), heat_kw
        ranked, shares = self._by_merit(step, outlet_c), dict[ChargingUnit, float]()
        for member in ranked:
            before = self._members[: self._members.index(member)]
            room_kw = flow_kw_k * (member.max_outlet_c - inlet_c) - sum(
                shares.get(m, 0) for m in before
            )
            limit_kw = min(room_kw, self._limit_kw(member, step, outlet_c))
            min_kw = member.device.min_load_share * member.capacity_kw(step, outlet_c)
            if left_kw <= NEEDLESS_SHARE * heat_kw or limit_kw < max(min_kw, TINY):
                continue
            own_kw = max(min(left_kw, limit_kw), min_kw)
            if shares and own_kw > left_kw:  # its minimum load comes out of the one before
                previous = list(shares)[-1]
                floor_kw = previous.device.min_load_share * previous.capacity_kw(step, outlet_c)
                shares[previous] = max(shares[previous] - (own_kw - left_kw), floor_kw)
            shares[member], left_kw = own_kw, left_kw - own_kw
        return shares or {max(ranked, key=lambda member: member.max_outlet_c): heat_kw}

    def _by_merit(self, step: Commands, outlet_c: float) -> list[ChargingUnit]:
        """Return the available members, or else all, from the cheapest."""
        members = [member for member in self._members if member.status(step).is_available]
        return sorted(members or self._members, key=lambda m: self._price(m, step, outlet_c))

    @staticmethod
    def _price(member: ChargingUnit, step: Commands, outlet_c: float) -> float:
        return member.heat_price(step, min(outlet_c, member.max_outlet_c))

    @staticmethod
    def _limit_kw(member: ChargingUnit, step: Commands, outlet_c: float) -> float:
        outlet_c = min(outlet_c, member.max_outlet_c)
        return min(member.capacity_kw(step, outlet_c), member.max_kw(step, outlet_c))

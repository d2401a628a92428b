"""A battery behind the plant's meter."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from pydantic import Field

from heatloop.components.protocol.balance import Balance, OperatingPoint, Response, StateVariable
from heatloop.components.protocol.control import Situation
from heatloop.components.protocol.mpc import STORAGE_USE_SHARE, STORAGE_WIDTH_SHARE, Stage
from heatloop.components.protocol.results import Appearance, Trend, TrendLine
from heatloop.components.protocol.twin import clip
from heatloop.components.roles import ElectricStorage
from heatloop.core import palette
from heatloop.core.numerics.maths import Number, ramp
from heatloop.core.signals import PRICE_LIMIT_EUR_KWH, Direction, Signal, Values


class Battery(ElectricStorage):
    """It follows its power setpoint until it is full or empty. Its state of charge is in kWh.

    Charging and discharging each keep the root of the round-trip efficiency. One signed power
    serves both, so that the MPC cannot burn electricity by doing both at once when that pays.
    """

    type: Literal["battery"]
    capacity_kwh: float = Field(gt=0, le=1e7)
    """The usable capacity."""
    max_kw: float = Field(gt=0, le=1e6)
    """The highest power at its terminals, in either direction."""
    round_trip_share: float = Field(default=0.9, ge=0.1, le=1)
    initial_share: float = Field(default=0.5, ge=0, le=1)
    wear_eur_kwh: float = Field(default=0.0, ge=0, le=PRICE_LIMIT_EUR_KWH)
    """The cost of its ageing, for each kWh that it discharges."""

    @property
    def wears(self) -> bool:
        return bool(self.wear_eur_kwh)

    def wear_eur_h(self, power_kw: Number, width_kw: float = 0.0) -> Number:
        return self.wear_eur_kwh * ramp(-power_kw, min(width_kw, STORAGE_WIDTH_SHARE * self.max_kw))

    @property
    def one_way_share(self) -> float:
        """The efficiency of charging, and that of discharging."""
        return math.sqrt(self.round_trip_share)

    def signals(self, name: str) -> list[Signal]:
        range_kw = -self.max_kw, self.max_kw
        return [
            Signal(f"{name}.power_kw", *range_kw, "charging; negative while it discharges"),
            Signal(f"{name}.stored_kwh", 0, self.capacity_kwh, "electricity held"),
            Signal(f"{name}.power_set_kw", *range_kw, "charging", Direction.SETPOINT),
        ]

    def state_variables(self) -> list[StateVariable]:
        initial_kwh, label = self.initial_share * self.capacity_kwh, "electricity stored"
        return [StateVariable("stored_kwh", initial_kwh, label, self.one_way_share, "power_set_kw")]

    def balance(self, point: OperatingPoint) -> Balance:
        power_kw = point["power_set_kw"]
        width_kw = STORAGE_WIDTH_SHARE * self.max_kw * point.is_smooth
        # A rounded corner alone would discharge a battery that rests.
        stored_kw = self._storing_kw(power_kw, width_kw) - self._storing_kw(0.0, width_kw)
        return Balance(power_kw=power_kw, rates={"stored_kwh": stored_kw})

    def limit_setpoints(self, values: Mapping[str, Number], hours: Number) -> dict[str, Number]:
        stored_kwh, share = values["stored_kwh"], self.one_way_share
        limits_kw = -stored_kwh * share / hours, (self.capacity_kwh - stored_kwh) / share / hours
        return {"power_set_kw": clip(values["power_set_kw"], *limits_kw)}

    def mpc_equations(self, stage: Stage) -> Response:
        penalty_kw = STORAGE_USE_SHARE * stage.values["power_set_kw"] ** 2 / self.max_kw
        return replace(super().mpc_equations(stage), penalty_kw=penalty_kw)

    def rule(self, situation: Situation) -> Values:
        """Keep the meter at zero, or charge at full power while buying pays.

        Where a cycle earns less than it wears, discharge only to keep the import within its limit.
        """
        if situation.buy_price < 0:
            return {"power_set_kw": min(self.max_kw, -situation.over_limit_kw)}
        earned = situation.buy_price - situation.sell_price / self.round_trip_share
        if self.wears and earned < situation.money_weight * self.wear_eur_kwh:
            return {"power_set_kw": max(situation.spare_kw, min(-situation.over_limit_kw, 0))}
        return {"power_set_kw": situation.spare_kw}

    def appearance(self) -> Appearance:
        return Appearance(
            headline="stored_kwh",
            detail=f"{self.capacity_kwh:g} kWh, {self.max_kw:g} kW",
            colour=palette.WASTE,
            group="into the battery",
            rank=8,
        )

    def trends(self, name: str) -> list[Trend]:
        return [Trend("level", "kWh", [TrendLine("level", palette.WASTE, f"{name}.stored_kwh")])]

    def _storing_kw(self, power_kw: Number, width_kw: float) -> Number:
        """Return the rate at which the stored energy grows at this terminal power."""
        share = self.one_way_share
        return share * power_kw - (1 / share - share) * ramp(-power_kw, width_kw)

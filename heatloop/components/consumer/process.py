"""A process, a building or a network that takes heat from a circuit of its own."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heatloop.components.consumer.circuit import Circuit, Shift
from heatloop.components.protocol.balance import Response, StateVariable
from heatloop.components.protocol.control import Drift, Situation
from heatloop.components.protocol.disturbances import Surroundings
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import STORAGE_USE_SHARE, STORAGE_WIDTH_SHARE, Limits, Stage
from heatloop.components.protocol.results import Appearance, Trend, TrendLine
from heatloop.components.protocol.twin import clip
from heatloop.components.roles import HeatConsumer, WaterTemp
from heatloop.components.tank.worth import Valuation
from heatloop.core import palette, water
from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import Number, larger, ramp
from heatloop.core.signals import AIR_RANGE_C, Direction, Signal, Values
from heatloop.core.timebase import STEPS_PER_HOUR

OWED_KWH_PER_KWH = 1.0
"""The electricity charged for a kWh of demand still deferred at the horizon's end, as if an
electric heater made it up."""
MIN_SPREAD_KJ_KG = 4.0
"""A measured return counts as at least about 1 K below the supply."""

CurvePoint = tuple[Annotated[float, Field(ge=AIR_RANGE_C[0], le=AIR_RANGE_C[1])], WaterTemp]
"""A point of a heating curve: the air temperature and the supply target, in °C."""


class Heating(Table):
    """Space heating: demand that grows as the air gets colder, and brings its own flow."""

    kw_per_k: float = Field(gt=0, le=1e5)
    return_c: WaterTemp
    below_c: float = Field(default=15.0, ge=-20, le=40)
    """The air temperature below which there is a demand for space heating."""
    design_air_c: float = Field(default=-12.0, ge=-60, le=20)
    """The design air temperature, below which the demand grows no further."""

    def demand_kw(self, air_temp_c: Number) -> Number:
        return self.kw_per_k * ramp(self.below_c - larger(air_temp_c, self.design_air_c))


class Process(Circuit, HeatConsumer):
    """A heat consumer with a base duty, shifts and space heating, whose demand may be movable."""

    kpi_group: ClassVar[str] = "process"
    series_rank: ClassVar[int] = 0
    series_remedy: ClassVar[str] = "raise its duty_kw and flow_l_h in the plant file"

    type: Literal["process"]
    duty_kw: float = Field(ge=0, le=1e6)
    """The demand outside all shifts. At zero, the circuit's pump stops."""
    flow_l_h: float | None = Field(default=None, gt=0, le=1e8)
    """The circuit's flow. With `return_c` it is optional, and only leaves room for a file."""
    return_c: WaterTemp | None = None
    """The return temperature, which makes the flow vary with the demand."""
    min_return_c: WaterTemp = 40.0
    """The process cools its water no further, so a cold supply delivers less than the duty."""
    heating_curve: tuple[CurvePoint, ...] | None = Field(default=None, min_length=2, max_length=20)
    """Points of air temperature and supply target, between which the band moves linearly."""
    shifts: tuple[Shift, ...] = ()
    """The weekly periods with another demand. Where they overlap, the later one counts."""
    heating: Heating | None = None
    movable_kw: float = Field(default=0.0, ge=0, le=1e6)
    """The part of the demand that may be met earlier or later, by up to `window_h`."""
    window_h: float = Field(default=2.0, ge=0.25, le=48)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low_c, high_c = self.supply_band_c
        if not self.min_return_c < low_c < high_c:
            raise ValueError(
                f"supply_band_c must be [low, high], both above min_return_c ({self.min_return_c})"
            )
        returns_c = {"return_c": self.return_c}
        returns_c |= {"heating.return_c": self.heating.return_c} if self.heating else {}
        for key, return_c in returns_c.items():
            if return_c is not None and not self.min_return_c <= return_c < low_c:
                raise ValueError(f"{key} must lie between min_return_c and supply_band_c")
        if self.flow_l_h is None and self._stated_return_c is None:
            raise ValueError("the key 'flow_l_h' is missing; give that, or return_c")
        self._check_curve()
        self._check_flows()
        return self

    def _check_curve(self) -> None:
        if not (curve := self.heating_curve):
            return
        if len(dict(curve)) < len(curve):
            raise ValueError("heating_curve has one air temperature twice; write [air, supply]")
        if (hottest_c := max(supply_c for _, supply_c in curve)) != self.target_c:
            half_k = self.target_c - self.supply_band_c[0]
            raise ValueError(
                f"the middle of supply_band_c must be the highest supply of heating_curve; write "
                f"[{hottest_c - half_k:g}, {hottest_c + half_k:g}]"
            )
        if min(self.band_at(air_c)[0] for air_c, _ in curve) <= self.min_return_c:
            raise ValueError(
                f"heating_curve takes the band down to min_return_c ({self.min_return_c:g}); "
                "lower that"
            )

    def _check_flows(self) -> None:
        mildest_c = min(map(self.target_at, self._corners_c))
        supply_c = mildest_c if self._stated_return_c is None else self.target_c
        for shift, (duty_kw, flow_kg_s) in enumerate(self.demands()):
            max_kw = self._carried_kw(flow_kg_s, supply_c)
            if duty_kw + min(self.movable_kw, duty_kw) > max_kw * (1 + 1e-9):
                place = f" in shift {shift}" * bool(shift)
                place += " with movable_kw" * bool(self.movable_kw)
                raise ValueError(
                    f"a duty of {duty_kw:g} kW{place} needs more flow: cooled to min_return_c, "
                    f"flow_l_h gives at most {max_kw:.4g} kW"
                )

    @property
    def periods(self) -> tuple[Shift, ...]:
        return self.shifts

    @property
    def return_limit_c(self) -> float:
        return self.min_return_c

    @property
    def follows_air(self) -> bool:
        return bool(self.heating_curve)

    @property
    def follows_return(self) -> bool:
        return self.return_c is not None

    def target_at(self, air_temp_c: Number) -> Number:
        if not self.heating_curve:
            return self.target_c
        curve = sorted(self.heating_curve)
        return curve[0][1] + sum(
            (to_c - from_c) / (end - start) * (ramp(air_temp_c - start) - ramp(air_temp_c - end))
            for (start, from_c), (end, to_c) in pairwise(curve)
        )

    @property
    def drift(self) -> Drift:
        has_varying_flow = bool(self.heating) or self.follows_return
        quantities = "demand_kw", *["circuit_kg_s"] * has_varying_flow
        return super().drift._replace(disturbances=quantities)

    @property
    def max_flow_kg_s(self) -> float:
        scheduled_kg_s = super().max_flow_kg_s
        flows_kg_s = [self._in_air(0.0, scheduled_kg_s, air_c)[1] for air_c in self._corners_c]
        room_kg_s = self._mass_flow_kg_s(self.flow_l_h or 0.0) * self.follows_return
        return float(max(*flows_kg_s, room_kg_s))

    @property
    def peak_kw(self) -> float:
        heating = self.heating
        return super().peak_kw + (float(heating.demand_kw(heating.design_air_c)) if heating else 0)

    @property
    def max_ahead_kwh(self) -> float:
        """The most heat that may be taken early, or be deferred."""
        return self.movable_kw * self.window_h

    def demands(self) -> list[tuple[float, float]]:
        periods = [(self.duty_kw, self.flow_l_h)]
        periods += [(shift.duty_kw, shift.flow_l_h or self.flow_l_h) for shift in self.shifts]
        if (return_c := self._stated_return_c) is not None:
            return [(duty_kw, duty_kw / self._spread_kj_kg(return_c)) for duty_kw, _ in periods]
        return [(kw, self._mass_flow_kg_s(l_h or 0.0) * bool(kw)) for kw, l_h in periods]

    def signals(self, name: str) -> list[Signal]:
        if not self.movable_kw:
            return super().signals(name)
        extra_kw, ahead_kwh = self.movable_kw, self.max_ahead_kwh
        return [
            *super().signals(name),
            Signal(f"{name}.ahead_kwh", -ahead_kwh, ahead_kwh, "heat taken before it is due"),
            Signal(
                f"{name}.extra_set_kw",
                -extra_kw,
                extra_kw,
                "heat to take beyond the demand",
                Direction.SETPOINT,
            ),
        ]

    def ineffective_keys(self, at: Installation) -> dict[str, str]:
        return {} if self.movable_kw else {"window_h": "without movable_kw"}

    def series_remarks(self, name: str) -> list[str]:
        if self._stated_return_c is not None or self.heating:
            return []
        return [
            f"{name} keeps its full flow under the file's demand, so its return is warm at part "
            f"load; with {name}.return_c, that or the file's return temperature sets the flow"
        ]

    def state_variables(self) -> list[StateVariable]:
        if not self.movable_kw:
            return []
        worth = Valuation.of([self]).share_at(self.target_c)
        return [StateVariable("ahead_kwh", 0.0, "heat taken early", worth, "extra_set_kw")]

    def moved_demand(
        self, demand_kw: Number, extra_kw: Number, state: Mapping[str, Number], step_s: Number
    ) -> tuple[Number, dict[str, Number]]:
        if not self.movable_kw:
            return demand_kw, {}
        before_kwh, max_kwh, hours = state["ahead_kwh"], self.max_ahead_kwh, step_s / 3600
        extra_kw = clip(extra_kw, -demand_kw, demand_kw)
        ahead_kwh = clip(before_kwh + hours * extra_kw, -max_kwh, max_kwh)
        return demand_kw + (ahead_kwh - before_kwh) / hours, {"ahead_kwh": ahead_kwh}

    def mpc_equations(self, stage: Stage) -> Response:
        response = super().mpc_equations(stage)
        if not self.movable_kw:
            return response
        extra_kw = stage.values["extra_set_kw"]
        penalty_kw = STORAGE_USE_SHARE * extra_kw**2 / self.movable_kw
        return replace(response, rates={"ahead_kwh": extra_kw}, penalty_kw=penalty_kw)

    def mpc_limits(self, forecast: Values, air_temp_c: float) -> Limits:
        max_kw = min(self.movable_kw, forecast["demand_kw"])
        return Limits({"extra_set_kw": (-max_kw, max_kw)} if self.movable_kw else {})

    def terminal_value_kwh(self, states: Mapping[str, Number]) -> Number:
        if not self.movable_kw:
            return 0.0
        width_kwh = STORAGE_WIDTH_SHARE * self.max_ahead_kwh
        return -OWED_KWH_PER_KWH * ramp(-states["ahead_kwh"], width_kwh)

    def rule(self, situation: Situation) -> Values:
        """Move no demand, and make up what another controller has moved."""
        if not self.movable_kw:
            return {}
        return {"extra_set_kw": -situation.states["ahead_kwh"] * STEPS_PER_HOUR}

    def measured_demand_kw(
        self, at: Installation, readings: Values, before: Values
    ) -> float | None:
        taken_kw, ahead = super().measured_demand_kw(at, readings, before), at.signal("ahead_kwh")
        if taken_kw is None or not self.movable_kw:
            return taken_kw
        return taken_kw - (readings[ahead] - before[ahead]) * STEPS_PER_HOUR

    def appearance(self) -> Appearance:
        return self._drawn_as("process", palette.INK)

    def trends(self, name: str) -> list[Trend]:
        level = TrendLine("level", palette.WASTE, f"{name}.ahead_kwh")
        return [Trend("level", "kWh", [level])] if self.movable_kw else []

    @property
    def _stated_return_c(self) -> float | None:
        """The return that sets the flow of the duty. Without any flow, that of the heating does."""
        takes_that_of_heating = self.return_c is None and self.flow_l_h is None
        return self.heating.return_c if takes_that_of_heating and self.heating else self.return_c

    @property
    def _corners_c(self) -> list[float]:
        """The air temperatures between which its flow changes in one direction only."""
        corners_c = [air_c for air_c, _ in self.heating_curve or ()]
        return [*corners_c, self.heating.design_air_c if self.heating else 0.0]

    def _spread_kj_kg(self, return_c: float) -> float:
        """Return the drop in enthalpy from the highest supply target to a return."""
        return float(water.enthalpy_kj_kg(self.target_c) - water.enthalpy_kj_kg(return_c))

    def _spread_share(self, air_temp_c: Number) -> Number:
        """Return the factor on a stated spread, which shrinks with the supply's head over the
        lowest return, as a radiator's does."""
        if not self.heating_curve:
            return 1.0
        head_k = self.target_c - self.min_return_c
        return (self.target_at(air_temp_c) - self.min_return_c) / head_k

    def _in_air(self, duty_kw: Number, flow_kg_s: Number, air_c: Number) -> tuple[Number, Number]:
        """Return a scheduled duty and flow with the space heating and the curve in this air."""
        if self._stated_return_c is not None:
            flow_kg_s = flow_kg_s / self._spread_share(air_c)
        if not self.heating:
            return duty_kw, flow_kg_s
        heating_kw = self.heating.demand_kw(air_c)
        spread_kj_kg = self._spread_kj_kg(self.heating.return_c) * self._spread_share(air_c)
        return duty_kw + heating_kw, flow_kg_s + heating_kw / spread_kj_kg

    def _scheduled(self, week_minute: Number, air_temp_c: Number) -> tuple[Number, Number]:
        return self._in_air(*super()._scheduled(week_minute, air_temp_c), air_temp_c)

    def _filed_kg_s(self, name: str, surroundings: Surroundings) -> np.ndarray:
        """Return the flow that comes back at the measured return, or else at the stated one."""
        return_c = self.heating.return_c if self.heating else None
        if (return_c := return_c if self.return_c is None else self.return_c) is None:
            return super()._filed_kg_s(name, surroundings)
        air_c, measured_c = surroundings.air_temp_c, surroundings.return_c(name)
        stated = self._spread_kj_kg(return_c) * self._spread_share(air_c)
        measured_c = np.maximum(measured_c, self.min_return_c)
        measured = water.enthalpy_kj_kg(self.target_at(air_c)) - water.enthalpy_kj_kg(measured_c)
        spread_kj_kg = np.where(np.isnan(measured), stated, np.maximum(measured, MIN_SPREAD_KJ_KG))
        return np.asarray(surroundings.series_kw(name) / spread_kj_kg)

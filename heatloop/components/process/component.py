"""A process that takes heat from a circuit of its own, behind a mixing valve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heatloop.components.process.mixing_valve import ProcessModel, draw
from heatloop.components.process.motorised_valve import MotorisedValveModel, valve_signals
from heatloop.components.protocol.balance import Response, StateVariable
from heatloop.components.protocol.control import Drift, Situation
from heatloop.components.protocol.disturbances import Moment, Surroundings
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import STORAGE_USE_SHARE, STORAGE_WIDTH_SHARE, Limits, Stage
from heatloop.components.protocol.results import Appearance, Trend, TrendLine
from heatloop.components.protocol.twin import TwinModel
from heatloop.components.roles import HeatConsumer, WaterTemp
from heatloop.components.schedule import WeeklyPeriod, by_shift, week_minutes
from heatloop.components.tank.model import heat_worth_share
from heatloop.core import palette, water
from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import Number, larger, ramp
from heatloop.core.signals import WATER_RANGE_C, Direction, Signal, Values, round_up
from heatloop.core.timebase import STEPS_PER_HOUR
from heatloop.core.water import Stream

MPC_VALVE_WIDTH_KJ_KG, ESTIMATOR_VALVE_WIDTH_KJ_KG = 1.0, 0.02
"""The corners of the mixing valve's characteristic are rounded off over these widths."""
OWED_KWH_PER_KWH = 1.0
"""The electricity charged for a kWh of demand still deferred at the horizon's end, as if an
electric heater made it up."""


class Shift(WeeklyPeriod):
    """A weekly period with its own heat demand."""

    duty_kw: float = Field(ge=0, le=1e6)
    flow_l_h: float | None = Field(default=None, gt=0, le=1e8)
    """The circuit's flow; by default that of the process."""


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


class Process(HeatConsumer):
    """A heat consumer with a base duty, shifts and space heating, whose demand may be movable."""

    kpi_group: ClassVar[str] = "process"
    series_remedy: ClassVar[str] = "raise its duty_kw and flow_l_h in the plant file"

    type: Literal["process"]
    duty_kw: float = Field(ge=0, le=1e6)
    """The demand outside all shifts. At zero, the circuit's pump stops."""
    flow_l_h: float = Field(gt=0, le=1e8)
    min_return_c: WaterTemp = 40.0
    """The process cools its water no further, so a cold supply delivers less than the duty."""
    shifts: tuple[Shift, ...] = ()
    """The weekly periods with another demand. Where they overlap, the later one counts."""
    heating: Heating | None = None
    movable_kw: float = Field(default=0.0, ge=0, le=1e6)
    """The part of the demand that may be met earlier or later, by up to `window_h`."""
    window_h: float = Field(default=2.0, ge=0.25, le=48)
    valve_travel_s: float = Field(default=60.0, ge=0, le=3600)
    """In PLC mode, the time that the mixing valve takes from closed to open."""
    circuit_s: float = Field(default=30.0, ge=1, le=86400)
    """In PLC mode, the time that water takes round its circuit at the highest flow."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low_c, high_c = self.supply_band_c
        if not self.min_return_c < low_c < high_c:
            raise ValueError(
                f"supply_band_c must be [low, high], both above min_return_c ({self.min_return_c})"
            )
        if self.heating and not self.min_return_c <= self.heating.return_c < low_c:
            raise ValueError("heating.return_c must lie between min_return_c and supply_band_c")
        for shift, (duty_kw, flow_kg_s) in enumerate(self.demands()):
            if duty_kw + min(self.movable_kw, duty_kw) > (max_kw := self._carried_kw(flow_kg_s)):
                place = f" in shift {shift}" * bool(shift) + " with movable_kw" * bool(
                    self.movable_kw
                )
                raise ValueError(
                    f"a duty of {duty_kw:g} kW{place} needs more flow: cooled to min_return_c, "
                    f"flow_l_h gives at most {max_kw:.4g} kW"
                )
        return self

    @property
    def drift(self) -> Drift:
        # With space heating, the circuit's flow goes with the demand.
        return Drift(16, "takes", "heat", ("demand_kw", *["circuit_kg_s"] * bool(self.heating)))

    @property
    def target_kj_kg(self) -> float:
        return float(water.enthalpy_kj_kg(self.target_c))

    @property
    def max_flow_kg_s(self) -> float:
        scheduled_kg_s = max(flow_kg_s for _, flow_kg_s in self.demands())
        return float(scheduled_kg_s + self.heating_kg_s(self._design_heating_kw))

    @property
    def peak_kw(self) -> float:
        return max(self.demands())[0] + self._design_heating_kw

    @property
    def max_ahead_kwh(self) -> float:
        """The most heat that may be taken early, or be deferred."""
        return self.movable_kw * self.window_h

    @property
    def _design_heating_kw(self) -> float:
        return float(self.heating.demand_kw(self.heating.design_air_c)) if self.heating else 0.0

    def heating_kg_s(self, heat_kw: Number) -> Number:
        """Return the flow that carries so much space heating."""
        if not self.heating:
            return 0.0
        return heat_kw / (self.target_kj_kg - water.enthalpy_kj_kg(self.heating.return_c))

    @property
    def max_demand_kw(self) -> float:
        """The demand that its circuit can carry, and its signals can show."""
        return min(self._carried_kw(self.max_flow_kg_s), self._plausible_kw)

    @property
    def _plausible_kw(self) -> float:
        """Twice the largest planned demand, so that a surge is still a plausible reading."""
        return 2 * self.peak_kw

    def _carried_kw(self, flow_kg_s: float) -> float:
        """Return the heat that a flow gives when it cools from the target to `min_return_c`."""
        return float(flow_kg_s * (self.target_kj_kg - water.enthalpy_kj_kg(self.min_return_c)))

    def demands(self) -> list[tuple[float, float]]:
        """Return the duty and the circuit's flow outside the shifts, and then in each shift."""
        kg_s_per_l_h = water.density_kg_m3(self.target_c) / 3.6e6
        periods = [(self.duty_kw, self.flow_l_h)]
        periods += [(shift.duty_kw, shift.flow_l_h or self.flow_l_h) for shift in self.shifts]
        return [(duty_kw, l_h * kg_s_per_l_h if duty_kw else 0.0) for duty_kw, l_h in periods]

    def signals(self, name: str) -> list[Signal]:
        max_kw, max_kg_s = self._plausible_kw, round_up(2 * self.max_flow_kg_s)
        own = [
            Signal(f"{name}.demand_kw", 0, max_kw, "heat asked for", Direction.STATE),
            Signal(f"{name}.circuit_kg_s", 0, max_kg_s, "flow behind the mixing valve"),
            Signal(f"{name}.heat_kw", 0, max_kw, "heat taken", heat_sign=-1),
            Signal(f"{name}.supply_temp_c", *WATER_RANGE_C, "supply behind the mixing valve"),
            Signal(f"{name}.return_temp_c", *WATER_RANGE_C, "return temperature"),
        ]
        if not self.movable_kw:
            return own
        extra_kw, ahead_kwh = self.movable_kw, self.max_ahead_kwh
        return [
            *own,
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

    def state_variables(self) -> list[StateVariable]:
        worth = heat_worth_share(self.target_c)
        ahead = StateVariable("ahead_kwh", 0.0, "heat taken early", worth, "extra_set_kw")
        return [ahead] if self.movable_kw else []

    def nominal_disturbances(self) -> Values:
        return dict(zip(("demand_kw", "circuit_kg_s"), self.demands()[0], strict=True))

    def disturbances(self, name: str, surroundings: Surroundings) -> dict[str, np.ndarray]:
        """Follow the schedule and the air, except where a file gives the demand."""
        demand_kw, circuit_kg_s = self._scheduled(
            week_minutes(surroundings), surroundings.air_temp_c
        )
        filed_kw = surroundings.series_kw(name)
        filed_kg_s = self.max_flow_kg_s * (filed_kw > 0)
        if self.heating:
            filed_kg_s = np.minimum(filed_kg_s, self.heating_kg_s(filed_kw))
        return {
            "demand_kw": np.where(np.isnan(filed_kw), demand_kw, filed_kw),
            "circuit_kg_s": np.where(np.isnan(filed_kw), circuit_kg_s, filed_kg_s),
        }

    def disturbances_at(self, moment: Moment) -> dict[str, Number]:
        demand_kw, circuit_kg_s = self._scheduled(moment.week_minute, moment.air_temp_c)
        return {"demand_kw": demand_kw, "circuit_kg_s": circuit_kg_s}

    def _scheduled(self, week_minute: Number, air_temp_c: Number) -> tuple[Number, Number]:
        """Return the demand and the circuit's flow that the shifts and the space heating give."""
        duty_kw, flow_kg_s = (
            by_shift(self.shifts, values, week_minute)
            for values in zip(*self.demands(), strict=True)
        )
        heating_kw = self.heating.demand_kw(air_temp_c) if self.heating else 0.0
        return duty_kw + heating_kw, flow_kg_s + self.heating_kg_s(heating_kw)

    def twin_model(self, at: Installation) -> TwinModel:
        return (MotorisedValveModel if at.under_plc else ProcessModel)(at.name, self)

    def plc_signals(self, name: str) -> list[Signal]:
        return valve_signals(name)

    def plc_ranges(self) -> dict[str, tuple[float, float]]:
        """An open valve can flush the circuit with water of any temperature."""
        max_kw = round_up(self.max_flow_kg_s * water.enthalpy_kj_kg(WATER_RANGE_C[1]))
        return {"heat_kw": (-max_kw, max(max_kw, self._plausible_kw))}

    def mpc_equations(self, stage: Stage) -> Response:
        values, at, inflows = stage.values, stage.installation, stage.inflows()
        extra_kw = values.get("extra_set_kw", 0)
        taken = values["demand_kw"] + extra_kw, values["circuit_kg_s"]
        response = self._served(at, inflows, *taken, MPC_VALVE_WIDTH_KJ_KG)
        if not self.movable_kw:
            return response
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

    def estimator_inputs(self, at: Installation, sent: Values) -> Values:
        duty_kw, flow_kg_s = self.demands()[0]
        return {at.signal("heat_kw"): duty_kw, at.signal("circuit_kg_s"): flow_kg_s}

    def estimated_response(
        self, at: Installation, values: Mapping[str, Number], inflows: Mapping[str, list[Stream]]
    ) -> Response:
        taken = values[at.signal("heat_kw")], values[at.signal("circuit_kg_s")]
        return self._served(at, inflows[""], *taken, ESTIMATOR_VALVE_WIDTH_KJ_KG)

    def observe_drift(
        self, at: Installation, readings: Values, before: Values, expected: Values
    ) -> tuple[float, float] | None:
        """Compare its heat with its demand, unless a cold supply hides what it would take."""
        expected_kw, ahead = expected[at.signal("demand_kw")], at.signal("ahead_kwh")
        if not (expected_kw and readings[at.signal("supply_temp_c")] > self.supply_band_c[0] - 1):
            return None
        extra_kw = (readings[ahead] - before[ahead]) * STEPS_PER_HOUR if self.movable_kw else 0
        return readings[at.signal("heat_kw")] - extra_kw, expected_kw

    def appearance(self) -> Appearance:
        low_c, high_c = self.supply_band_c
        return Appearance(
            headline="supply_temp_c",
            detail=f"{self.peak_kw:g} kW, {low_c:g}–{high_c:g} °C",
            colour=palette.INK,
            group="process",
            rank=9,
        )

    def trends(self, name: str) -> list[Trend]:
        level = TrendLine("level", palette.WASTE, f"{name}.ahead_kwh")
        return [Trend("level", "kWh", [level])] if self.movable_kw else []

    def _served(
        self,
        at: Installation,
        inflows: list[Stream],
        heat_kw: Number,
        circuit_kg_s: Number,
        width_kj_kg: float,
    ) -> Response:
        """Return the flow that the mixing valve draws for this heat, and the water's return."""
        served = draw(self, inflows[0].enthalpy_kj_kg, heat_kw, circuit_kg_s, width_kj_kg)
        flows_kg_s = {at.connections[0].loop: served.flow_kg_s}
        return Response(flows_kg_s=flows_kg_s, outlets_kj_kg={"": served.return_kj_kg})

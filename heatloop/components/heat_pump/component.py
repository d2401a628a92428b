"""Heat pumps on water and on air. Their heat output is chosen, and a map gives the electricity."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from heatloop.components.base import outlet_kj_kg
from heatloop.components.equipment import Replaceable
from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.components.heat_pump.cop_map import COP_WIDTH, MapRow, check_table, power_per_heat
from heatloop.components.heat_pump.fmu import HeatPumpFmu
from heatloop.components.heat_pump.local_control import HeatPumpModel
from heatloop.components.heater import Heater
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.control import Fittable
from heatloop.components.protocol.fmu import FmuInterface
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import Stage, enthalpy_variable
from heatloop.components.protocol.results import Appearance, Trend, TrendLine
from heatloop.components.protocol.twin import TwinModel
from heatloop.components.roles import WaterTemp
from heatloop.core import palette, water
from heatloop.core.numerics.maths import Number, ramp, smaller
from heatloop.core.signals import WATER_RANGE_C, Signal, Values
from heatloop.core.water import Stream

RATED_AIR_C, FROSTIEST_AIR_C, FROST_RANGE_K = 7.0, 1.0, 5.0
"""The air temperatures of the rated capacity and of the worst frosting, and that peak's width."""
REFERENCE_FLOW_SHARE, REFERENCE_ABOVE_FROST_K = 0.01, 10.0
"""In the NLP a trickle of cool water, as a share of the lowest flow, fixes an idle source's
temperature."""


class CompressionHeatPump(HeatGenerator):
    """A heat generator with a COP map."""

    kpi_group: ClassVar[str] = "heat_pump"
    fittable_keys: ClassVar[Mapping[str, Fittable]] = {
        "cop_factor": Fittable(0.2, 0.2, 3),
        "lift_share_per_k": Fittable(0.01, -0.015, 0.015),
    }

    max_cop: float = Field(default=8.0, gt=1, le=30)
    cop_table: tuple[MapRow, ...] | None = Field(default=None, min_length=1)
    """Rows of source inlet °C, sink outlet °C and COP, as on a data sheet, or a file of them."""
    table_source_drop_k: float = Field(default=5.0, ge=0, le=30)
    """How much the source cools at the table's rating points."""
    cop_factor: float = Field(default=1.0, ge=0.2, le=3)
    """A calibration factor on the map's COP at a temperature lift of 50 K."""
    lift_share_per_k: float = Field(default=0.0, ge=-0.015, le=0.015)
    """The calibrated share of extra electricity for each kelvin of lift beyond 50 K."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cop_table:
            check_table(self, self.cop_table)
        return self

    def deciding_defaults(self, name: str) -> Iterator[str]:
        if not self.cop_table and self.cop_factor == 1:
            yield f"{name} has no cop_table, so its COP is half of Carnot's"

    def derived_kpis(self, kpis: Mapping[str, Any]) -> dict[str, Any]:
        power_kwh = kpis["electricity_kwh"]
        return {"cop": kpis["heat_kwh"] / power_kwh if power_kwh else None}

    def appearance(self) -> Appearance:
        return self._drawn_as("heat pump", palette.HEAT, 2)


class HeatPump(CompressionHeatPump, WaterSourceGenerator, Replaceable):
    """A water-to-water heat pump. Its map gives the electricity, and its source the rest."""

    type: Literal["heat_pump"]

    def signals(self, name: str) -> list[Signal]:
        return self._signals(
            name,
            Signal(f"{name}.power_kw", 0, self.max_heat_kw, "electricity drawn", heat_sign=1),
            Signal(f"{name}.source_outlet_temp_c", *WATER_RANGE_C, "source outlet temperature"),
        )

    def ineffective_keys(self, at: Installation) -> dict[str, str]:
        own = {} if self.cop_table else {"table_source_drop_k": "without cop_table"}
        return super().ineffective_keys(at) | own

    def electricity_share(self, source_c: float, outlet_c: float, air_temp_c: float) -> float:
        return float(power_per_heat(self, source_c, outlet_c))

    def expected_power_kw(self, at: Installation, values: Mapping[str, Number]) -> Number:
        heat_kw, outlet_c = values[at.signal("heat_kw")], values[at.signal("outlet_temp_c")]
        return heat_kw * power_per_heat(self, values[at.signal("source_outlet_temp_c")], outlet_c)

    def twin_model(self, at: Installation) -> TwinModel:
        return HeatPumpModel.of(self, at)

    def fmu_interface(self, at: Installation) -> FmuInterface:
        return HeatPumpFmu(HeatPumpModel.of(self, at), at)

    def mpc_equations(self, stage: Stage) -> Response:
        heat_kw, sink_kj_kg = self._add_sink(stage)
        source_kj_kg = enthalpy_variable(stage, "source_kj_kg", self.min_source_c, WATER_RANGE_C[1])
        leaving_c = water.temperature_c(source_kj_kg), stage.values["outlet_set_c"]
        share = stage.drift_factor * power_per_heat(self, *leaving_c, COP_WIDTH)
        power_kw = stage.expression("power_kw", heat_kw * share)
        trickle = Stream(
            REFERENCE_FLOW_SHARE * self.min_flow_kg_s,
            water.enthalpy_kj_kg(self.min_source_c + REFERENCE_ABOVE_FROST_K),
        )
        warming_kw = water.heat_to_reach_kw([*stage.inflows(self.source), trickle], source_kj_kg)
        stage.equation("cooling", warming_kw == self.source_gain_kw(heat_kw, power_kw))
        outlets_kj_kg = {self.sink: sink_kj_kg, self.source: source_kj_kg}
        return Response({"heat_kw": heat_kw}, outlets_kj_kg=outlets_kj_kg, load_kw=power_kw)

    def estimator_inputs(self, at: Installation, sent: Values) -> Values:
        return super().estimator_inputs(at, sent) | {at.signal("power_kw"): 0.0}

    def estimated_response(
        self, at: Installation, values: Mapping[str, Number], inflows: Mapping[str, list[Stream]]
    ) -> Response:
        gain_kw = self.source_gain_kw(values[at.signal("heat_kw")], values[at.signal("power_kw")])
        source = {self.source: outlet_kj_kg(inflows[self.source], gain_kw)}
        sink = super().estimated_response(at, values, inflows).outlets_kj_kg
        return Response(outlets_kj_kg={**sink, **source})

    def trends(self, name: str) -> list[Trend]:
        output, temps = super().trends(name)
        source = TrendLine("source outlet", palette.BOUGHT, f"{name}.source_outlet_temp_c")
        return [output, temps._replace(lines=[*temps.lines, source])]


class AirHeatPump(CompressionHeatPump, Heater):
    """An air-to-water heat pump, whose capacity falls in frost and which must defrost."""

    type: Literal["air_heat_pump"]
    max_outlet_c: WaterTemp = 70.0
    min_outlet_c: WaterTemp = 30.0
    derating_share_per_k: float = Field(default=0.02, ge=0, le=0.1)
    """The share of `max_heat_kw` that is lost for each kelvin that the air is below 7 °C."""
    defrost_share: float = Field(default=0.1, ge=0, le=1)
    """The electricity that defrosting adds at worst, near 1 °C."""

    def power_kw(self, heat_kw: Number, outlet_c: Number, air_temp_c: Number) -> Number:
        frost = 1 / (1 + ((air_temp_c - FROSTIEST_AIR_C) / FROST_RANGE_K) ** 4)
        share = power_per_heat(self, air_temp_c - self.table_source_drop_k, outlet_c, COP_WIDTH)
        return heat_kw * smaller(share * (1 + self.defrost_share * frost), 1.0, COP_WIDTH)

    def most_heat_kw(self, air_temp_c: Number) -> Number:
        lost = self.derating_share_per_k * ramp(RATED_AIR_C - air_temp_c)
        return self.max_heat_kw * ramp(1 - lost)

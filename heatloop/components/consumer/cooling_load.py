"""A consumer of chilled water."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from heatloop.components.consumer.circuit import Circuit, Shift
from heatloop.components.protocol.results import Appearance
from heatloop.components.roles import ColdConsumer, WaterTemp
from heatloop.core import palette


class CoolingLoad(Circuit, ColdConsumer):
    """A process that gives its heat to cold water. Its signal `heat_kw` is the cooling taken."""

    kpi_group: ClassVar[str] = "cooling"
    series_remedy: ClassVar[str] = "raise its duty_kw and flow_l_h in the plant file"

    type: Literal["cooling_load"]
    duty_kw: float = Field(ge=0, le=1e6)
    """The demand outside all shifts. At zero, the circuit's pump stops."""
    flow_l_h: float = Field(gt=0, le=1e8)
    max_return_c: WaterTemp = 30.0
    """It warms its water no further, so a warm supply delivers less than the duty."""
    margin_k: float = Field(default=1.0, ge=0, le=50)
    """It is wider than for heat, as no local controller holds a chiller's cold outlet."""
    shifts: tuple[Shift, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low_c, high_c = self.supply_band_c
        if not low_c < high_c < self.max_return_c:
            raise ValueError(
                f"supply_band_c must be [low, high], both below max_return_c ({self.max_return_c})"
            )
        for shift, (duty_kw, flow_kg_s) in enumerate(self.demands()):
            if duty_kw > (max_kw := self._carried_kw(flow_kg_s, self.target_c)):
                raise ValueError(
                    f"a duty of {duty_kw:g} kW{f' in shift {shift}' * bool(shift)} needs more "
                    f"flow: warmed to max_return_c, flow_l_h takes at most {max_kw:.4g} kW"
                )
        return self

    @property
    def periods(self) -> tuple[Shift, ...]:
        return self.shifts

    @property
    def return_limit_c(self) -> float:
        return self.max_return_c

    def demands(self) -> list[tuple[float, float]]:
        periods = [(self.duty_kw, self.flow_l_h)]
        periods += [(shift.duty_kw, shift.flow_l_h or self.flow_l_h) for shift in self.shifts]
        return [(duty_kw, self._mass_flow_kg_s(l_h) * bool(duty_kw)) for duty_kw, l_h in periods]

    def appearance(self) -> Appearance:
        return self._drawn_as("cooling", palette.COLD)

"""A solar thermal collector field: Kyriakidis et al. (2025), Eqs. 1-3."""

from typing import ClassVar, Literal

from pydantic import Field

from heatloop.components.base import Replaceable, SunFacing
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number, larger, ramp
from heatloop.core.signals import PLANE_IRRADIANCE_RANGE_W_M2, Direction, Signal, round_up
from heatloop.core.timebase import ROW_S

DIFFUSE_COS_INCIDENCE = 0.5
"""Diffuse light acts like a beam at 60°."""
_SECANT_EXCESS_AT_50_DEG = 0.55
TEMP_RANGE_C = (-60.0, 300.0)


class Collector(SunFacing, Replaceable):
    ports: ClassVar[tuple[str, ...]] = ("",)

    type: Literal["collector"]
    area_m2: float = Field(gt=0, le=1e6)
    optical_share: float = Field(default=0.715, gt=0, le=1)
    """The optical efficiency, η_opt."""
    incidence_share: float = Field(default=0.97, gt=0, le=1)
    """The incidence factor at 50°, α."""
    loss_w_m2: float = Field(default=1.1, ge=0, le=100)
    """β0."""
    loss_w_m2_k: float = Field(default=3.31, ge=0.1, le=50)
    """β1."""
    loss_w_m2_k2: float = Field(default=0.011, ge=0, le=0.1)
    """β2."""
    capacity_kj_m2_k: float = Field(default=7.0, ge=1, le=100)
    """Absorber and fluid; only the twin has it."""

    @property
    def mass_kg(self) -> float:
        """The water that holds as much heat as the field does."""
        return self.area_m2 * self.capacity_kj_m2_k / water.TYPICAL_KJ_KG_K

    def signals(self, name: str) -> list[Signal]:
        sun_kw = self.area_m2 * PLANE_IRRADIANCE_RANGE_W_M2[1] / 1000
        # Flushing a stagnating field can release all the heat that it holds within one row.
        flush_kw = self.mass_kg * water.enthalpy_kj_kg(TEMP_RANGE_C[1]) / ROW_S
        max_kw = round_up(sun_kw + flush_kw)
        return [
            Signal(
                f"{name}.irradiance_w_m2",
                *PLANE_IRRADIANCE_RANGE_W_M2,
                "irradiance on its plane, times the incidence factor",
                Direction.STATE,
            ),
            Signal(f"{name}.outlet_temp_c", *TEMP_RANGE_C, "outlet temperature"),
            Signal(f"{name}.heat_kw", -max_kw, max_kw, "heat delivered", heat_sign=1),
        ]


def incidence_factor(collector: Collector, cos_incidence: Number) -> Number:
    """K of Eq. 2, floored at zero where the formula turns negative."""
    secant_excess = 1 / larger(cos_incidence, TINY) - 1
    return ramp(1 - (1 - collector.incidence_share) / _SECANT_EXCESS_AT_50_DEG * secant_excess)


def effective_irradiance_w_m2(
    collector: Collector, beam_w_m2: Number, diffuse_w_m2: Number, cos_incidence: Number
) -> Number:
    """K I of Eq. 1, with beam and diffuse light each at their own angle."""
    return beam_w_m2 * incidence_factor(collector, cos_incidence) + diffuse_w_m2 * incidence_factor(
        collector, DIFFUSE_COS_INCIDENCE
    )


def gain_kw(
    collector: Collector,
    flow_kg_s: Number,
    heat_kw: Number,
    outlet_kj_kg: Number,
    irradiance_w_m2: Number,
    air_temp_c: Number,
) -> Number:
    """The heat that the field absorbs, less its losses, while this flow carries this heat away.

    Eq. 3 takes the losses at the mean of inlet and outlet. The true profile is exponential, so
    its mean lies closer to the outlet the slower the water flows. With that first correction the
    balance tends to stagnation at zero flow, where Eq. 3 would depend on an inlet without water.
    """
    loss_kg_s = collector.area_m2 * collector.loss_w_m2_k / 1000 / water.TYPICAL_KJ_KG_K
    below_outlet_kj_kg = heat_kw / (2 * flow_kg_s + loss_kg_s / 3)
    above_air_k = water.temperature_c(outlet_kj_kg - below_outlet_kj_kg) - air_temp_c
    loss_w_m2 = collector.loss_w_m2 + above_air_k * (
        collector.loss_w_m2_k + collector.loss_w_m2_k2 * above_air_k
    )
    return collector.area_m2 / 1000 * (collector.optical_share * irradiance_w_m2 - loss_w_m2)

"""A PV array: Kyriakidis et al. (2025), Eqs. 4-5."""

from typing import Literal

from pydantic import Field

from heatloop.components.base import SunFacing
from heatloop.core.numerics.maths import TINY, Number, log, ramp
from heatloop.core.signals import PLANE_IRRADIANCE_RANGE_W_M2, Direction, Signal

NOMINAL_W_M2 = 1000.0


class PV(SunFacing):
    type: Literal["pv"]
    peak_kw: float = Field(gt=0, le=1e6)
    module_share: float = Field(default=0.212, gt=0, le=1)
    """The modules' nominal efficiency, η_nom."""
    inverter_share: float = Field(default=0.95, gt=0, le=1)
    """The inverter's efficiency, η_inv."""
    low_light_share: float = Field(default=0.011, ge=0, le=1)
    """The efficiency lost when irradiance falls by a factor of e, a1. With the default, the
    yield follows the model of Huld et al. (2011) for crystalline silicon."""
    temp_share_per_k: float = Field(default=-0.0035, ge=-0.01, le=0)
    """a2."""
    warming_k_m2_w: float = Field(default=0.0275, ge=0, le=0.1)
    """How much warmer than the air the modules get, a3."""
    nominal_temp_c: float = Field(default=25.0, ge=0, le=80)
    """The module temperature at which `peak_kw` holds; by default that of a data sheet (STC)."""

    @property
    def max_kw(self) -> float:
        """The highest feed limit, which no real weather makes the array reach."""
        return 2 * self.peak_kw

    def signals(self, name: str) -> list[Signal]:
        return [
            Signal(
                f"{name}.irradiance_w_m2",
                *PLANE_IRRADIANCE_RANGE_W_M2,
                "irradiance on its plane",
                Direction.STATE,
            ),
            Signal(f"{name}.power_kw", 0, self.max_kw, "electricity generated"),
            Signal(f"{name}.limit_set_kw", 0, self.max_kw, "feed limit", Direction.SETPOINT),
        ]


def available_kw(pv: PV, irradiance_w_m2: Number, air_temp_c: Number) -> Number:
    """The power without curtailment. Eq. 5 turns negative in faint light, and is floored there."""
    suns = irradiance_w_m2 / NOMINAL_W_M2
    light = ramp(1 + pv.low_light_share / pv.module_share * log(suns + TINY))
    module_temp_c = air_temp_c + pv.warming_k_m2_w * irradiance_w_m2
    warmth = ramp(1 + pv.temp_share_per_k * (module_temp_c - pv.nominal_temp_c))
    return pv.peak_kw * suns * light * warmth * pv.inverter_share

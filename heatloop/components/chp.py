"""A combined heat and power (CHP) unit."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from heatloop.components.heater import MAX_EFFICIENCY_SHARE, Boiler
from heatloop.components.protocol.results import Appearance
from heatloop.core import palette
from heatloop.core.numerics.maths import Number


class Chp(Boiler):
    """A boiler that also generates electricity, in a fixed ratio to its heat.

    Its signal `power_kw` is negative. The defaults are those of a gas engine.
    """

    kpi_group: ClassVar[str] = "chp"

    type: Literal["chp"]  # type: ignore[assignment]
    power_per_heat: float = Field(gt=0, le=2)
    """The power-to-heat ratio."""
    efficiency_share: float = Field(default=0.5, ge=0.1, le=MAX_EFFICIENCY_SHARE)
    """Heat per fuel, which is its thermal efficiency alone."""
    min_load_share: float = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if (total := self.efficiency_share * (1 + self.power_per_heat)) > MAX_EFFICIENCY_SHARE:
            raise ValueError(
                f"its heat and power together are {total:.0%} of its fuel; efficiency_share is the "
                f"heat alone, such as {0.9 / (1 + self.power_per_heat):.2f}"
            )
        return self

    def power_kw(self, heat_kw: Number, outlet_c: Number, air_temp_c: Number) -> Number:
        return -self.power_per_heat * heat_kw

    def deciding_defaults(self, name: str) -> Iterator[str]:
        yield from super().deciding_defaults(name)
        if "efficiency_share" not in self.model_fields_set:
            yield f"{name}.efficiency_share is {self.efficiency_share:g}"

    def appearance(self) -> Appearance:
        return self._drawn_as("CHP", palette.CHP, 3)

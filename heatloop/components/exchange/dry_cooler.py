"""A dry cooler, which rejects heat to the air."""

from typing import ClassVar, Literal

from pydantic import Field

from heatloop.components.exchange.effectiveness import TRICKLE_SHARE, against_wall, conductance_kg_s
from heatloop.components.protocol.balance import Balance, OperatingPoint
from heatloop.components.protocol.control import Situation
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.results import Appearance
from heatloop.components.roles import HeatRejector, WaterTemp
from heatloop.core import palette
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import at_port
from heatloop.core.signals import AIR_TEMP, CIRCUIT_RANGE_C, Direction, Signal, Values, round_up

STILL_SHARE = 0.1
"""The share of its conductance that natural draught leaves when the fans stand still."""
PROPORTIONAL_K = 4.0
"""The rules take fans and pump to full speed over this rise of the tank's temperature."""
MIN_SPEED_SHARE, MIN_APPROACH_K = 0.3, 3.0
"""The lowest speed under the rules, and how much colder than its inlet the air must be for it."""


class DryCooler(HeatRejector):
    """A fan-driven air cooler. Its conductance is linear in the fans' speed, and their power cubic.

    A bypass keeps its outlet from falling below `min_outlet_c`.
    """

    ports: ClassVar[tuple[str, ...]] = ("",)
    kpi_group: ClassVar[str] = "rejection"

    type: Literal["dry_cooler"]
    ua_kw_k: float = Field(gt=0, le=1e5)
    """At full speed, the heat for each kelvin of log mean difference between fluid and air."""
    fan_kw: float = Field(ge=0, le=1e5)
    """The fans' electricity at full speed."""
    min_outlet_c: WaterTemp = 5.0
    """The frost protection's limit."""

    def check_installation(self, at: Installation) -> None:
        super().check_installation(at)
        at.require_liquid("min_outlet_c", self.min_outlet_c)

    def signals(self, name: str) -> list[Signal]:
        max_kw = round_up(self.ua_kw_k * (CIRCUIT_RANGE_C[1] - CIRCUIT_RANGE_C[0]))
        return [
            Signal(f"{name}.heat_kw", -max_kw, max_kw, "heat rejected", heat_sign=-1),
            Signal(f"{name}.power_kw", 0, round_up(2 * self.fan_kw), "electricity of its fans"),
            Signal(f"{name}.outlet_temp_c", *CIRCUIT_RANGE_C, "outlet temperature"),
            Signal(f"{name}.fan_set_share", 0, 1, "fan speed", Direction.SETPOINT),
        ]

    def balance(self, point: OperatingPoint) -> Balance:
        speed, inlet_c = point["fan_set_share"], point.inlet_c()
        ua_kw_k = self.ua_kw_k * (STILL_SHARE + (1 - STILL_SHARE) * speed)
        trickle_kg_s = TRICKLE_SHARE * conductance_kg_s(self.ua_kw_k) if point.is_smooth else TINY
        drop_k = against_wall(ua_kw_k, point.flow_kg_s(), trickle_kg_s) * (
            inlet_c - point.air_temp_c
        )
        above_frost_k = point.max(inlet_c - self.min_outlet_c, 0, width=0.2)
        outlet_c = inlet_c - point.min(drop_k, above_frost_k, width=0.2)
        return Balance(
            outlets_c={"": outlet_c},
            power_kw=self.fan_kw * speed**3,
            outputs={"outlet_temp_c": outlet_c},
        )

    def rule(self, situation: Situation) -> Values:
        """Run in proportion to how far its tank is above the temperature that it should keep."""
        (loop,) = situation.installation.connections
        inlet_c = at_port(situation.layers_c, loop.origin)
        surplus_k = situation.surplus_k.get(loop.origin.component, 0.0)
        air_c = situation.readings.get(AIR_TEMP, inlet_c - MIN_APPROACH_K)
        if surplus_k <= 0 or air_c > inlet_c - MIN_APPROACH_K:
            return {}
        speed = min(max(surplus_k / PROPORTIONAL_K, MIN_SPEED_SHARE), 1)
        return {"fan_set_share": speed, loop.loop: speed * loop.max_kg_s}

    def appearance(self) -> Appearance:
        detail, group = f"{self.ua_kw_k:g} kW/K", "dry cooler"
        return Appearance(
            headline="heat_kw", detail=detail, colour=palette.SOLD, group=group, rank=8
        )

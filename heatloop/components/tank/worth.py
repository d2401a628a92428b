"""The worth of stored heat and cold, which is the MPC's terminal value and a part of the KPIs."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from heatloop.components.roles import Consumer
from heatloop.core import water
from heatloop.core.numerics.maths import Number, ramp

LIFT_PER_SHARE_K = 150.0
"""A heat pump takes about a kWh of electricity for a kWh that it lifts by this much."""
MIN_LIFT_K, MAX_LIFT_K = 30.0, 50.0
"""The range of the lift that is assumed for useful heat or cold, whatever its source."""


class Valuation(NamedTuple):
    """The electricity that a stored kWh is worth, as a function of its temperature.

    That worth is zero at `worthless_c`, and rises linearly to that of a heat pump's lift at
    `valued_c`. Beyond, it rises as the lift does. For cold, `valued_c` is the lower of the two.
    """

    worthless_c: float = 40.0
    valued_c: float = 90.0

    @classmethod
    def of(cls, consumers: Iterable[Consumer]) -> Self:
        """Return the valuation between the return limit and the supply band of these consumers.

        If some take heat and others cold, heat counts. Without any, the defaults hold.
        """
        if not (consumers := list(consumers)):
            return cls()
        sign = max(consumer.sign for consumer in consumers)
        alike = [consumer for consumer in consumers if consumer.sign == sign]
        valued = max(sign * end_c for consumer in alike for end_c in consumer.supply_band_c)
        worthless = min(sign * consumer.return_limit_c for consumer in alike)
        return cls(sign * max(worthless, valued - MAX_LIFT_K), sign * valued)

    def share_at(self, temp_c: float) -> float:
        """Return the kWh of electricity that a kWh at this temperature is worth."""
        return float(sum(slope * ramp(beyond_k) for slope, beyond_k in self._ramps(temp_c)))

    def stored_kwh(self, mass_kg: float, temps_c: Sequence[Number], width_k: float = 0.0) -> Number:
        """Return the worth of a tank's equal layers: `share_at`, integrated over temperature."""
        layer_kwh_k = mass_kg / len(temps_c) * water.TYPICAL_KJ_KG_K / 3600
        ramps = (term for temp_c in temps_c for term in self._ramps(temp_c))
        return layer_kwh_k / 2 * sum(slope * ramp(k, width_k) ** 2 for slope, k in ramps)

    def _ramps(self, temp_c: Number) -> list[tuple[float, Number]]:
        """Return the slope of each ramp in the worth, with the distance beyond its corner."""
        swing_k = abs(self.valued_c - self.worthless_c)
        is_heat = self.valued_c > self.worthless_c
        beyond_k = temp_c - self.worthless_c if is_heat else self.worthless_c - temp_c
        if swing_k >= MIN_LIFT_K:
            return [(1 / LIFT_PER_SHARE_K, beyond_k)]
        slope = MIN_LIFT_K / swing_k / LIFT_PER_SHARE_K
        return [(slope, beyond_k), (1 / LIFT_PER_SHARE_K - slope, beyond_k - swing_k)]

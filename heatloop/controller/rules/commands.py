"""What the rules' sequences share within one control step: its prices, and its commands so far."""

import math
from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from heatloop.controller.estimation.cycling import UNKNOWN_AIR_C
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.rules.requests import Request
from heatloop.core.signals import AIR_TEMP


class PriceLevels(NamedTuple):
    """The present prices per kWh, weighted with CO2, and the spare generation."""

    buy: float
    sell: float
    marginal: float
    """The price of one more kWh: the selling price while the plant exports, else `buy`."""
    usual: float
    """The running mean of the marginal price over about a day."""
    spare_kw: float
    """The power that the plant would export without its heat generators and batteries."""
    fuels: Mapping[str, float]
    """The price of each device's fuel."""
    money_weight: float

    def cheapness(self, price: float) -> float:
        """Return the share by which a price is below the usual one."""
        return (self.usual - price) / abs(self.usual) if self.usual else 0.0

    def of_power(self, power_kw: float) -> float:
        """Return the price at which so much is drawn, or earns if it is generated."""
        if power_kw >= 0:
            return self.marginal if power_kw < self.spare_kw else self.buy
        used_share = min(max(self.spare_kw / power_kw, 0), 1)
        return used_share * self.buy + (1 - used_share) * self.sell


@dataclass
class Commands:
    """One step's pass through the sequences, each of which adds its commands."""

    estimate: Estimate
    prices: PriceLevels
    held_outlets_c: Mapping[str, float]
    flows: dict[str, float]
    """By loop, as the flow of water that has the same heat capacity rate."""
    outlets_c: dict[str, float]
    requests: Mapping[str, Request] = field(default_factory=dict)
    """What a supervisory controller asks, by generator."""
    power_left_kw: float = math.inf
    """The electricity that generators may still draw within the limit on the import."""
    busy: set[str] = field(default_factory=set)
    """The generators that have been called, and so serve no other tank."""
    gains_kw: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By tank, the heat that chillers will bring, less what other sequences will draw."""

    def trial(self) -> "Commands":
        """Return a copy without the requests, on which a sequence can be tried."""
        own = {key: copy(getattr(self, key)) for key in ("flows", "outlets_c", "busy", "gains_kw")}
        return replace(self, requests={}, **own)

    @property
    def air_c(self) -> float:
        return self.estimate.readings.get(AIR_TEMP, UNKNOWN_AIR_C)

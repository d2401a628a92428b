"""The kinds of equipment, each behind the `Component` protocol.

The names that are exported here are public: they are all that a component of your own needs.
docs/components.md explains how to write one.
"""

from heatloop.components.base import Component
from heatloop.components.protocol.balance import Balance, Fuel, OperatingPoint, StateVariable
from heatloop.components.protocol.control import Situation
from heatloop.components.protocol.disturbances import Surroundings
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.results import Appearance
from heatloop.components.roles import HeatSource
from heatloop.core.signals import Direction, Signal

__all__ = [
    "Appearance",
    "Balance",
    "Component",
    "Direction",
    "Fuel",
    "HeatSource",
    "Installation",
    "OperatingPoint",
    "Signal",
    "Situation",
    "StateVariable",
    "Surroundings",
]

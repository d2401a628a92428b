"""Loops: each is one pump's closed route, so mass is conserved by construction.

A route is one or more legs, separated by `;`. A leg leads from a tank to a tank, straight or
through devices: `tes1.top -> hp.sink -> tes3.top; tes3.bottom -> tes1.bottom`.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

from pydantic import Field, field_validator

from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import Port

GRAVITY_M_S2 = 9.81
DESIGN_HEAD_M, PUMP_EFFICIENCY_SHARE = 10.0, 0.65
"""The assumed duty point of a default pump, and its wire-to-water efficiency there."""
DESIGN_PUMP_KW_PER_KG_S = GRAVITY_M_S2 * DESIGN_HEAD_M / PUMP_EFFICIENCY_SHARE / 1000


class Leg(NamedTuple):
    """One part of a route: from a tank's port to a tank's port, through the passages `vias`."""

    origin: Port
    vias: tuple[Port, ...]
    target: Port


class Loop(Table):
    """A `[loops.NAME]` table of a plant file: one pump and its closed route."""

    route: str
    max_kg_s: float | None = Field(default=None, gt=0, le=1e5)
    """The pump's highest flow. Only a consumer's loop has none, as its mixing valve sets it."""
    pump_kw_per_kg2_s2: float | None = Field(default=None, ge=0, le=100)
    """The pump's power per squared flow. By default it is sized for the loop's highest flow."""
    run_up_s: float = Field(default=5.0, ge=0, le=3600)
    """In PLC mode, the time that the pump takes from standstill to full speed, and back."""

    @field_validator("route")
    @classmethod
    def _readable(cls, route: str) -> str:
        _parse_route(route)
        return route

    @property
    def legs(self) -> tuple[Leg, ...]:
        return _parse_route(self.route)

    @property
    def main_leg(self) -> Leg:
        """The first leg that passes through a device, or else the first of all."""
        return _main_leg(self.route)

    @property
    def passages(self) -> tuple[Port, ...]:
        """The ports of the devices on its route, in the order of the flow."""
        return _passages(self.route)

    def leg_through(self, passage: Port) -> Leg:
        return next(leg for leg in self.legs if passage in leg.vias)

    def before(self, passage: Port) -> Port:
        """Return the port of the tank or the device from which a passage gets its water."""
        origin, vias, _ = self.leg_through(passage)
        return (origin, *vias)[vias.index(passage)]

    def check_closed(self) -> None:
        """Raise `ValueError` unless every tank gets back as much water as it gives."""
        surplus = Counter(leg.target.component for leg in self.legs)
        surplus.subtract(leg.origin.component for leg in self.legs)
        if any(surplus.values()):
            (filled, _), *_, (drained, _) = surplus.most_common()
            raise ValueError(
                f"the route is open: it drains {drained} and fills {filled}; add the way back, "
                f"such as '; {filled}.bottom -> {drained}.bottom'"
            )

    def pump_kw(self, flow_kg_s: Number, design_kg_s: float) -> Number:
        """Return the pump's electric power. A default pump has its design head at `design_kg_s`."""
        coefficient = self.pump_kw_per_kg2_s2
        if coefficient is None:
            coefficient = DESIGN_PUMP_KW_PER_KG_S / design_kg_s if design_kg_s else 0.0
        return coefficient * flow_kg_s * flow_kg_s


# Cached by the text and not on the loop, where `model_copy` would carry an old route's legs along.
@lru_cache(maxsize=1024)
def _parse_route(route: str) -> tuple[Leg, ...]:
    return tuple(_parse_leg(text) for text in route.strip("; \t\n").split(";"))


@lru_cache(maxsize=1024)
def _main_leg(route: str) -> Leg:
    legs = _parse_route(route)
    return next((leg for leg in legs if leg.vias), legs[0])


@lru_cache(maxsize=1024)
def _passages(route: str) -> tuple[Port, ...]:
    return tuple(via for leg in _parse_route(route) for via in leg.vias)


def stops_of(leg: str) -> list[str]:
    """Split the text of a leg at its arrows."""
    return [stop.strip() for stop in re.split("->|→", leg)]


def _parse_leg(text: str) -> Leg:
    stops = stops_of(text)
    if len(stops) < 2 or not all(stops):
        raise ValueError(
            f"cannot read the leg '{text.strip()}'; write 'tank.port -> tank.port' or "
            "'tank.port -> device -> tank.port'"
        )
    origin, *vias, target = (Port(*stop.split(".", 1)) for stop in stops)
    return Leg(origin, tuple(vias), target)


def in_series(loops: Mapping[str, Loop], immersed: Collection[str]) -> frozenset[str]:
    """Return the loops whose flow no single device may trim.

    They pass several devices or an `immersed` one, or share a port with such a loop.
    """
    found = {
        name
        for name, loop in loops.items()
        if loop.passages[1:] or (loop.passages and loop.passages[0].component in immersed)
    }
    shared = {port for name in found for port in loops[name].passages}
    return frozenset(found.union(n for n, loop in loops.items() if shared & {*loop.passages}))

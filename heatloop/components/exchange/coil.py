"""A coil: a heat exchanger inside a tank."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from pydantic import Field

from heatloop.components.base import outlet_kj_kg
from heatloop.components.exchange.effectiveness import TRICKLE_SHARE, against_wall, conductance_kg_s
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import Stage
from heatloop.components.protocol.results import Appearance
from heatloop.components.protocol.twin import LoopInlet, TwinModel
from heatloop.components.roles import Exchanger
from heatloop.core import palette, water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.ports import IMMERSED, Port
from heatloop.core.signals import Signal
from heatloop.core.water import Stream


class Coil(Exchanger):
    """A coil that exchanges heat with the one layer of its tank in which it lies.

    Buoyancy carries heat that it gives upwards, and cold downwards.
    """

    ports: ClassVar[tuple[str, ...]] = ("",)
    heat_signs: ClassVar[tuple[int, ...]] = (0,)

    type: Literal["coil"]
    tank: str
    height_share: float = Field(default=0.15, ge=0, le=1)
    """Its height above the tank's bottom."""

    @property
    def immersion(self) -> Port:
        return Port(self.tank, f"{100 * self.height_share:f}%")

    def signals(self, name: str) -> list[Signal]:
        return self._signals(name, "heat passed to the tank; negative if taken from it")

    def respond(self, inflow: Stream, around_kj_kg: Number, trickle_kg_s: float) -> Response:
        """Return its outlet and the tank's gain, for the enthalpy of the water around it."""
        effectiveness = against_wall(self.ua_kw_k, inflow.flow_kg_s, trickle_kg_s)
        drop_kj_kg = effectiveness * (inflow.enthalpy_kj_kg - around_kj_kg)
        heat_kw, outlet = inflow.flow_kg_s * drop_kj_kg, inflow.enthalpy_kj_kg - drop_kj_kg
        return Response({"heat_kw": heat_kw}, outlets_kj_kg={"": outlet}, tank_gain_kw=heat_kw)

    def twin_model(self, at: Installation) -> TwinModel:
        return CoilModel(self)

    def mpc_equations(self, stage: Stage) -> Response:
        (inflow,), (around,) = stage.inflows(), stage.inflows(IMMERSED)
        trickle_kg_s = TRICKLE_SHARE * conductance_kg_s(self.ua_kw_k)
        return self.respond(inflow, around.enthalpy_kj_kg, trickle_kg_s)

    def estimated_response(
        self, at: Installation, values: Mapping[str, Number], inflows: Mapping[str, list[Stream]]
    ) -> Response:
        heat_kw = values[at.signal("heat_kw")]
        outlets_kj_kg = {"": outlet_kj_kg(inflows[""], -heat_kw)}
        return Response(outlets_kj_kg=outlets_kj_kg, tank_gain_kw=heat_kw)

    def appearance(self) -> Appearance:
        detail = f"coil, {self.ua_kw_k:g} kW/K"
        return Appearance(headline="heat_kw", detail=detail, colour=palette.SOLD)


@dataclass(frozen=True)
class CoilModel:
    """The twin model, which has no control of its own."""

    coil: Coil

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {}

    def longest_step_s(self) -> float:
        return math.inf

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        (feed,), (around,) = feeds[""], feeds[IMMERSED]
        inflow = Stream(feed.flow_kg_s, feed.enthalpy_kj_kg)
        response = self.coil.respond(inflow, around.enthalpy_kj_kg, TINY)
        temps_c = {
            "inlet_temp_c": water.temperature_c(feed.enthalpy_kj_kg),
            "outlet_temp_c": water.temperature_c(response.outlets_kj_kg[""]),
        }
        return replace(response, outputs={**response.outputs, **temps_c})

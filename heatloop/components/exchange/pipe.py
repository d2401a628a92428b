"""A pipe that loses heat and delays the water in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from heatloop.components.exchange.effectiveness import (
    TRICKLE_SHARE,
    against_wall,
    at_least,
    conductance_kg_s,
)
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import Stage
from heatloop.components.protocol.results import Appearance
from heatloop.components.protocol.twin import LoopInlet, TwinModel
from heatloop.components.roles import Conduit, WaterTemp
from heatloop.components.tank.model import FILLING_TEMP_C
from heatloop.core import palette, water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import CIRCUIT_RANGE_C, Signal, round_up


class Pipe(Conduit):
    """An insulated pipe. The twin has its transport delay, and the MPC only its steady loss."""

    ports: ClassVar[tuple[str, ...]] = ("",)
    kpi_group: ClassVar[str] = "pipe"

    type: Literal["pipe"]
    length_m: float = Field(gt=0, le=1e5)
    diameter_mm: float = Field(ge=5, le=2000)
    """The inner diameter."""
    loss_w_m_k: float = Field(default=0.25, ge=0, le=100)
    """The heat lost per metre, for each kelvin above `ambient_c`."""
    ambient_c: float = Field(default=10.0, ge=0, le=60)
    """The temperature of the ground or the room around it."""
    initial_c: WaterTemp | None = None
    """The temperature of its content at the start; by default that at its loop's tank."""
    cells: int = Field(default=20, ge=1, le=200)
    """The number of mixed cells in the twin. The more there are, the sharper a front stays."""

    @property
    def loss_kw_k(self) -> float:
        """The heat loss coefficient (UA value) of the whole pipe."""
        return self.loss_w_m_k * self.length_m / 1000

    @property
    def mass_kg(self) -> float:
        """The mass of its content, if that is water."""
        volume_m3 = math.pi / 4 * (self.diameter_mm / 1000) ** 2 * self.length_m
        return float(volume_m3 * water.density_kg_m3(FILLING_TEMP_C))

    def signals(self, name: str) -> list[Signal]:
        return [
            Signal(f"{name}.heat_kw", -1e6, 1e6, "heat lost, or stored in it", heat_sign=-1),
            Signal(f"{name}.outlet_temp_c", *CIRCUIT_RANGE_C, "outlet temperature"),
        ]

    def installed_ranges(self, at: Installation) -> dict[str, tuple[float, float]]:
        low, high = map(water.enthalpy_kj_kg, CIRCUIT_RANGE_C)
        max_kw = round_up(at.connections[0].max_kg_s * (high - low))
        return {"heat_kw": (-max_kw, max_kw)}

    def needed_inlet_c(self, outlet_c: float, flow_kg_s: float) -> float:
        kept = max(1 - against_wall(self.loss_kw_k, flow_kg_s), 0.5)
        return float(self.ambient_c + (outlet_c - self.ambient_c) / kept)

    def twin_model(self, at: Installation) -> TwinModel:
        return PipeModel(self, at)

    def mpc_equations(self, stage: Stage) -> Response:
        """Add the steady loss. Water that stands keeps its temperature, as it has no capacity."""
        ((flow_kg_s, inlet_kj_kg),) = stage.inflows()
        trickle_kg_s = TRICKLE_SHARE * stage.installation.connections[0].max_kg_s + TINY
        lost = against_wall(self.loss_kw_k, flow_kg_s, trickle_kg_s)
        lost *= flow_kg_s / at_least(flow_kg_s, trickle_kg_s)
        drop_kj_kg = lost * (inlet_kj_kg - water.enthalpy_kj_kg(self.ambient_c))
        return Response(outlets_kj_kg={"": inlet_kj_kg - drop_kj_kg})

    def appearance(self) -> Appearance:
        return Appearance(
            headline="outlet_temp_c",
            detail=f"{self.length_m:g} m, {self.diameter_mm:g} mm",
            colour=palette.MUTED,
            group="pipes",
            rank=8,
        )


@dataclass(frozen=True)
class PipeModel:
    """The twin model: mixed cells in series, by implicit upwind steps, which are always stable."""

    pipe: Pipe
    installation: Installation

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        (loop,), given_c = self.installation.connections, self.pipe.initial_c
        initial_kj_kg = water.enthalpy_kj_kg(loop.origin_initial_c if given_c is None else given_c)
        return {f"cell{i}_kj_kg": initial_kj_kg for i in range(1, self.pipe.cells + 1)}

    def longest_step_s(self) -> float:
        return math.inf

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        pipe, (feed,) = self.pipe, feeds[""]
        held_kg_s = pipe.mass_kg * feed.capacity_share / pipe.cells / step_s
        wall_kg_s = conductance_kg_s(pipe.loss_kw_k) / pipe.cells
        wall_kw, total_kg_s = (
            wall_kg_s * water.enthalpy_kj_kg(pipe.ambient_c),
            held_kg_s + feed.flow_kg_s + wall_kg_s,
        )
        cells, passed = {}, feed.enthalpy_kj_kg
        for key, before in state.items():
            cells[key] = passed = (
                held_kg_s * before + feed.flow_kg_s * passed + wall_kw
            ) / total_kg_s
        heat_kw = feed.flow_kg_s * (feed.enthalpy_kj_kg - passed)
        outputs = {"heat_kw": heat_kw, "outlet_temp_c": water.temperature_c(passed)}
        return Response(outputs, cells, outlets_kj_kg={"": passed})

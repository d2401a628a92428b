"""The plant's dynamics with stand-ins where FMUs take the place of devices or tanks."""

import math
from collections.abc import Collection, Mapping, Sequence

from heatloop.components.protocol.fmu import answered, for_fmu, mixed
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.twin import TwinModel
from heatloop.components.tank.model import TankStreams
from heatloop.core import water
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import BOTTOM, DIFFUSER, TOP
from heatloop.plant.plant import Plant
from heatloop.twin.dynamics import Dynamics


class CoupledDynamics(Dynamics):
    """The twin's step, in which the `replaced` parts exchange values with their FMUs.

    What an FMU has returned enters the step as extra inputs, and what it is to be given next leaves
    the step as extra outputs. `replaced` has, by part, the input ports that its FMU has.
    """

    def __init__(self, plant: Plant, replaced: Mapping[str, Collection[str]]) -> None:
        self._replaced = replaced
        super().__init__(plant)

    def model_of(self, at: Installation) -> TwinModel:
        if at.name in self._replaced:
            return self.plant.devices[at.name].fmu_interface(at).stand_in(self._replaced[at.name])
        return super().model_of(at)

    def step_tank(
        self,
        name: str,
        layers: Sequence[Number],
        streams: TankStreams,
        inputs: Mapping[str, Number],
        step_s: Number,
    ) -> tuple[list[Number], dict[str, Number]]:
        if name not in self._replaced:
            return super().step_tank(name, layers, streams, inputs, step_s)
        ports = {}
        for side, layer in ((TOP, 0), (BOTTOM, -1), (DIFFUSER, len(layers) // 2)):
            ports[f"{side}_in_kg_s"], ports[f"{side}_in_temp_c"] = mixed(
                streams.entering[side], layers[layer]
            )
        ports |= {f"{side}_out_kg_s": flow for side, flow in streams.leaving_kg_s.items()}
        temps_c = [inputs[answered(name, f"layer{i + 1}_temp_c")] for i in range(len(layers))]
        heat = {q: inputs.get(answered(name, q), math.nan) for q in ("loss_kw", "waste_heat_kw")}
        return list(map(water.enthalpy_kj_kg, temps_c)), heat | for_fmu(ports)

"""The variables of an exported FMU, as its model description and its C source list them."""

from typing import NamedTuple

from heatloop.components.protocol.fmu import Block, FmuPort, PortType
from heatloop.fmu.importer.units import in_ascii

TYPE_NAMES = {
    2: {kind: kind.value for kind in PortType},
    3: {PortType.REAL: "Float64", PortType.INTEGER: "Int32", PortType.BOOLEAN: "Boolean"},
}
"""The name of each type of port, by the version of FMI."""


class ExportedVariable(NamedTuple):
    """A parameter, an input or an output of an exported FMU."""

    name: str
    causality: str
    port: FmuPort
    place: int
    """Its index among the C model's values: the time, then parameters, inputs and outputs."""

    @property
    def unit(self) -> str:
        return in_ascii(self.port.unit)

    @property
    def variability(self) -> str:
        if self.causality == "parameter":
            return "fixed"
        return "continuous" if self.port.type is PortType.REAL else "discrete"

    @property
    def attributes(self) -> dict[str, str]:
        """Its unit and its start value in the model description, as far as it has them."""
        start = self.port.start
        text = {
            PortType.REAL: repr(float(start)),
            PortType.INTEGER: str(round(start)),
            PortType.BOOLEAN: "true" if start else "false",
        }[self.port.type]
        unit = {"unit": self.unit} if self.port.type is PortType.REAL else {}
        return unit if self.causality == "output" else unit | {"start": text}


def by_causality(block: Block) -> dict[str, dict[str, FmuPort]]:
    """Return a block's ports by causality, in the order of the C model's values."""
    ports = block.ports
    return {"parameter": block.parameters, "input": ports.inputs, "output": ports.outputs}


def variables_of(block: Block, prefix: str) -> list[ExportedVariable]:
    """Return a block's variables in the order of their value references, which start at 1."""
    listed = [
        (name, causality, port)
        for causality, ports in by_causality(block).items()
        for name, port in ports.items()
    ]
    placed = sorted(enumerate(listed, start=1), key=lambda entry: entry[1][0] in block.appended)
    return [
        ExportedVariable(prefix + name, causality, port, place)
        for place, (name, causality, port) in placed
    ]

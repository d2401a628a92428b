"""The order in which `scale`, `offset`, `negate` and `unit` act on an imported variable."""

import pytest

from heatloop import InputError, load_plant
from heatloop.components.protocol.fmu import FmuPort, FmuPorts
from heatloop.components.protocol.fmu_keys import Variable
from heatloop.fmu.importer.archive import Archive
from heatloop.fmu.importer.binding import Binding
from tests.fmu.samples import plant_with, zipped

DESCRIPTION = """<fmiModelDescription fmiVersion="2.0" modelName="m" guid="m">
<CoSimulation modelIdentifier="m"/>
<UnitDefinitions><Unit name="W"/><Unit name="kW"/></UnitDefinitions>
<ModelVariables>
<ScalarVariable name="bare" valueReference="1" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="watts" valueReference="2" causality="output"><Real unit="W"/></ScalarVariable>
<ScalarVariable name="kilo" valueReference="3" causality="output"><Real unit="kW"/></ScalarVariable>
</ModelVariables>
<ModelStructure/></fmiModelDescription>"""


@pytest.fixture
def ours(tmp_path):
    """The port's value while the FMU's is 100."""
    archive = Archive(zipped(tmp_path / "m.fmu", {"modelDescription.xml": DESCRIPTION}))

    def convert(port_unit, **keys):
        ports = FmuPorts({}, {"port": FmuPort("", port_unit)})
        (tie,) = Binding(archive, ports, {"port": Variable(**keys)}).sources
        return 100 * tie.scale + tie.offset

    return convert


@pytest.mark.parametrize(
    ("port_unit", "keys", "expected"),
    [
        ("kW", {"name": "bare", "scale": 0.6}, 60),
        ("kW", {"name": "kilo", "scale": 2, "offset": 5}, 205),
        ("kW", {"name": "watts", "scale": 2, "offset": 50, "unit": "W", "negate": True}, -0.25),
        ("°C", {"name": "bare", "scale": 0.1, "offset": 300, "unit": "K"}, 36.85),
    ],
)
def test_scale_and_offset_come_first_then_the_sign_then_the_unit(ours, port_unit, keys, expected):
    assert ours(port_unit, **keys) == pytest.approx(expected)


def test_a_scale_that_may_or_may_not_be_the_conversion_needs_a_unit(ours):
    with pytest.raises(InputError, match=r"^variables.port: 'watts' is in W, .*add unit"):
        ours("kW", name="watts", scale=0.001)


def test_a_scale_of_zero_is_refused(tmp_path):
    more = "variables.heat_kw = { name = 'Q', scale = 0 }"
    with pytest.raises(InputError, match=r"variables.heat_kw.scale: cannot be zero"):
        load_plant(plant_with(tmp_path, {"devices.hp.fmu": "m.fmu"}, more))

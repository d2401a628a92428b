from functools import cache

import pytest

from heatloop import load_plant
from heatloop.fmu.export.package import build_fmu
from heatloop.plant.plc_plant import in_mode
from tests.command import heatloop as command  # noqa: F401
from tests.fmu import samples


@pytest.fixture(scope="session")
def cc(program):
    return program("cc")


@pytest.fixture(scope="session")
def exported(cc, tmp_path_factory):
    """Herzberg, or a component of it."""

    @cache
    def build(component, fmi, mode):
        path = tmp_path_factory.mktemp("exported") / f"{component or 'herzberg'}.fmu"
        plant = in_mode(load_plant("herzberg"), mode)
        path.write_bytes(build_fmu(plant, component, fmi, 30.0, [cc]))
        return path

    return lambda component=None, fmi=2, mode="supervisory": build(component, fmi, mode)


@pytest.fixture(scope="session")
def carnot(tmp_path_factory):
    return samples.from_python("pythonfmu", "carnot.py", tmp_path_factory.mktemp("carnot"))


@pytest.fixture(scope="session")
def column(tmp_path_factory):
    return samples.from_python("pythonfmu3", "column.py", tmp_path_factory.mktemp("column"))


@pytest.fixture(scope="session")
def sawtooth(cc, tmp_path_factory):
    return samples.sawtooth(cc, tmp_path_factory.mktemp("sawtooth"))


@pytest.fixture(scope="session")
def compressor(tmp_path_factory):
    return samples.from_python("pythonfmu", "compressor.py", tmp_path_factory.mktemp("compressor"))

from functools import cache

import pytest

from heatloop import load_plant
from heatloop.fmu.export.package import build_fmu
from tests.command import heatloop as command  # noqa: F401
from tests.fmu import samples


@pytest.fixture(scope="session")
def cc(program):
    return program("cc")


@pytest.fixture(scope="session")
def exported(cc, tmp_path_factory):
    """Herzberg, or a component of it."""

    @cache
    def export(component=None, fmi=2):
        path = tmp_path_factory.mktemp("exported") / f"{component or 'herzberg'}.fmu"
        path.write_bytes(build_fmu(load_plant("herzberg"), component, fmi, 30.0, [cc]))
        return path

    return export


@pytest.fixture(scope="session")
def carnot(tmp_path_factory):
    return samples.from_python("pythonfmu", "carnot.py", tmp_path_factory.mktemp("carnot"))


@pytest.fixture(scope="session")
def column(tmp_path_factory):
    return samples.from_python("pythonfmu3", "column.py", tmp_path_factory.mktemp("column"))


@pytest.fixture(scope="session")
def sawtooth(cc, tmp_path_factory):
    return samples.sawtooth(cc, tmp_path_factory.mktemp("sawtooth"))

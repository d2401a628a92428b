"""The plant-wide code knows only the protocol, and a class that lacks a part of it is refused."""

import ast
import gc
from pathlib import Path
from typing import ClassVar, Literal

import pytest

import heatloop
from heatloop import InputError
from heatloop.components import Balance, Component, Direction, Signal, StateVariable, roles
from heatloop.components.generator import base as generator_roles
from heatloop.components.registry import _descendants
from heatloop.core.io.tomlfile import validate
from heatloop.plant.plant import Plant
from tests.runtime.ranges import closed_loop, small_plant
from tests.test_docs import example

PACKAGE = Path(heatloop.__file__).parent


def names_in(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        yield getattr(node, "id", None) or getattr(node, "attr", None) or getattr(node, "name", "")


def test_no_file_outside_components_names_a_concrete_class():
    abstract = (roles.__name__, generator_roles.__name__)
    concrete = {
        kind.__name__
        for kind in _descendants(Component)
        if kind.__module__.startswith("heatloop.") and kind.__module__ not in abstract
    }
    assert {"Battery", "Heater", "HeatPump", "CompressionHeatPump", "ElectricLoad"} <= concrete
    outside = {*PACKAGE.rglob("*.py")} - {*(PACKAGE / "components").rglob("*.py")}
    named = {
        str(path.relative_to(PACKAGE)): found
        for path in outside
        if (found := concrete.intersection(names_in(path)))
    }
    assert named == {"__init__.py": {"Boiler", "Heater"}}


@pytest.fixture(autouse=True)
def forget_classes():
    yield
    gc.collect()


class Radiator(Component):
    """It is complete, and the cases below each take one part away."""

    ports: ClassVar = ("",)
    type: Literal["radiator"] = "radiator"

    def signals(self, name):
        return [
            Signal(f"{name}.heat_kw", -900, 900, "heat taken", heat_sign=-1),
            Signal(f"{name}.room_temp_c", -30, 90, "room"),
        ]

    def state_variables(self):
        return [StateVariable("room_temp_c", 20.0)]

    def balance(self, point):
        outlet_c = (point.inlet_c() + point["room_temp_c"]) / 2
        kept_kw = -point.heat_kw(outlet_c) - 0.5 * (point["room_temp_c"] - point.air_temp_c)
        return Balance(outlets_c={"": outlet_c}, rates={"room_temp_c": kept_kw / 40})

    def rule(self, situation):
        return {"heating": 0.15 * (situation.states["room_temp_c"] < 21)}


def with_radiator(device):
    data = small_plant("boiler")
    data["devices"]["hall"] = device
    data["loops"]["heating"] = {"max_kg_s": 0.3, "route": "buffer.top -> hall -> buffer.bottom"}
    return data


def test_a_heat_sink_of_ones_own_keeps_the_energy_balance(tmp_path):
    figures = closed_loop(with_radiator({"type": "radiator"}), tmp_path)[1]
    assert figures["devices"]["hall"]["heat_kwh"] > 200
    assert figures["energy_balance_error_share"] < 1e-3


RATES, OUTLET = {"room_temp_c": 0.0}, {"": 30.0}


def extra(*signal):
    return lambda self, name: [*Radiator.signals(self, name), Signal(name + signal[0], *signal[1:])]


@pytest.mark.parametrize(
    ("members", "lacking"),
    [
        ({"balance": Component.balance}, "the method balance"),
        ({"signals": Component.signals}, "the method signals"),
        ({"balance": lambda *_: Balance(rates=RATES)}, "an outlet temperature for the port ''"),
        ({"balance": lambda *_: Balance(outlets_c=OUTLET)}, "a rate for the state 'room_temp_c'"),
        ({"balance": lambda *_: Balance(outlets_c=OUTLET, rates=RATES, power_kw=1)}, "'power_kw'"),
        ({"signals": extra(".fan_share", 0, 1, "")}, "an output for the signal 'fan_share'"),
        ({"signals": extra("fan_share", 0, 1, "", Direction.SETPOINT)}, "the name and a dot"),
        ({"signals": lambda self, name: Radiator.signals(self, name)[1:]}, "measurement 'heat_kw'"),
        ({"state_variables": lambda _: [StateVariable("wall_c", 9)]}, "a measurement 'wall_c'"),
        ({"ports": ("a", "b")}, "the method estimated_response"),
    ],
)
def test_a_class_that_lacks_a_part_is_refused_by_name(members, lacking):
    data = with_radiator(type("Broken", (Radiator,), members | {"__module__": __name__})())
    if "ports" in members:
        data["loops"]["heating"]["route"] = "buffer.top -> hall.a -> buffer.bottom"
    with pytest.raises(InputError, match=f"devices.hall: its class Broken lacks .*{lacking}"):
        validate(Plant, data, "plant")


def test_the_manuals_smallest_component_runs_under_the_mpc(tmp_path):
    (tmp_path / "frost_guard.py").write_text(example("components.md", "python"), "utf-8")
    data = small_plant("boiler")
    data["devices"]["pipes"] = {"type": "frost_guard", "kw_per_k": 0.8}
    options = {"controller": "ipopt", "horizon": "1h", "days": 1 / 24}
    inputs, figures = closed_loop(data, tmp_path, modules=tmp_path / "frost_guard.py", **options)
    air_c = inputs.conditions["weather.air_temp_c"].mean()
    assert figures["devices"]["pipes"]["electricity_kwh"] == pytest.approx(0.8 * (5 - air_c))

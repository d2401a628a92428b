"""The plant-wide code knows only the protocol, and a class that lacks a part of it is refused."""

import ast
import gc
import math
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import pytest

import heatloop
from heatloop import InputError
from heatloop.components import Balance, Component, Direction, Signal, StateVariable, roles
from heatloop.components.generator import base as generator_roles
from heatloop.components.registry import _descendants
from heatloop.controller.estimation.estimator import Estimator
from heatloop.controller.rules.sequences import Rules
from heatloop.core.io.tomlfile import validate
from heatloop.plant.plant import Plant
from heatloop.results.kpi.remarks import operating_remarks
from heatloop.runtime.scenario.inputs import DEMO_START
from tests.runtime.ranges import closed_loop, small_plant
from tests.test_docs import example
from tests.twin.rig import Rig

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


def leaving_at(outlet_c):
    return {"balance": lambda _, point: Balance(outlets_c={"": outlet_c(point)}, rates=RATES)}


def variant(**members):
    return type("Variant", (Radiator,), members | {"__module__": __name__})()


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"balance": Component.balance}, "lacks the method balance"),
        ({"signals": Component.signals}, "lacks the method signals"),
        ({"balance": lambda *_: None}, "lacks a Balance"),
        ({"balance": lambda *_: Balance(outlets_c=30.0, rates=RATES)}, "a dict as its outlets_c"),
        ({"balance": lambda *_: Balance(rates=RATES)}, "an outlet temperature for the port ''"),
        ({"balance": lambda *_: Balance(outlets_c=OUTLET)}, "a rate for the state 'room_temp_c'"),
        ({"balance": lambda *_: Balance(outlets_c=OUTLET, rates=RATES, power_kw=1)}, "'power_kw'"),
        ({"signals": extra(".power_kw", 0, 1, "")}, "in its Balance the argument 'power_kw'"),
        ({"signals": extra(".fan_share", 0, 1, "")}, "an output for the signal 'fan_share'"),
        ({"signals": extra("fan_share", 0, 1, "", Direction.SETPOINT)}, "the name and a dot"),
        ({"signals": extra(".fan_share", 0, 1, "", "setpoint")}, "a Direction for 'fan_share'"),
        ({"signals": lambda self, name: Radiator.signals(self, name)[1:]}, "measurement 'heat_kw'"),
        ({"state_variables": lambda _: [StateVariable("wall_c", 9)]}, "a measurement 'wall_c'"),
        ({"state_variables": lambda _: [StateVariable("room_temp_c", 99)]}, "an initial value"),
        ({"nominal_disturbances": lambda _: {"heat_kw": 1}}, "an array for 'heat_kw'"),
        ({"fuel_tariff": lambda _: None}, "a Fuel as its property"),
        (leaving_at(lambda point: point["room_c"]), "did you mean 'room_temp_c'"),
        (leaving_at(lambda point: 30 / point.flow_kg_s()), "it must hold at zero flow"),
        (leaving_at(lambda point: max(point.inlet_c(), 30)), "see point.max"),
        (leaving_at(lambda point: math.exp(point["room_temp_c"] / 9)), "no if, max, min, math"),
        (leaving_at(lambda point: np.exp(point["room_temp_c"] / 9)), "math or numpy"),
        (leaving_at(lambda point: math.nan), "finite results"),
        ({"ports": ("a", "b")}, "the method estimated_response"),
        ({"ports": ""}, "a tuple as its ports"),
    ],
)
def test_a_class_that_breaks_the_protocol_is_refused_with_the_cause(members, cause):
    with pytest.raises(InputError, match=f"devices.hall: its class Variant .*{cause}"):
        validate(Plant, with_radiator(variant(**members)), "plant")


@pytest.mark.parametrize(
    ("rule", "cause"),
    [(None, "fails in rule"), ({"heating": math.nan}, "a finite value"), ({"fan": 1}, "'fan'")],
)
def test_a_faulty_rule_is_named(rule, cause):
    plant = validate(Plant, with_radiator(variant(rule=lambda *_: rule)), "plant")
    with pytest.raises(InputError, match=cause):
        Rules(plant, 0.5).setpoints(Estimator(plant).update(DEMO_START, {}), {})


def test_the_twin_shortens_its_step_to_a_fast_state():
    def balance(_, point):
        rate = (point.inlet_c() - point["room_temp_c"]) * 3600 / 4  # a time constant of 4 s
        return Balance(outlets_c={"": point.inlet_c()}, rates={"room_temp_c": rate})

    rig = Rig(validate(Plant, with_radiator(variant(balance=balance)), "plant"))
    last = rig.run(3).iloc[-1]
    assert rig.twin.step_s == pytest.approx(4, rel=0.07)
    assert last["hall.room_temp_c"] == pytest.approx(last["buffer.layer1_temp_c"], abs=0.05)


class Pool(Radiator):
    """Its room must stay warm, which it says by a penalty."""

    type: Literal["pool"] = "pool"
    penalty_kw_k: float = 0.0
    leak_k_h: float = 0.0

    def balance(self, point):
        own = super().balance(point)
        cold_k = point.max(22 - point["room_temp_c"], 0, width=0.2)
        rates = {"room_temp_c": own.rates["room_temp_c"] - self.leak_k_h}
        return replace(own, rates=rates, penalty_kw=self.penalty_kw_k * cold_k)


def test_the_mpc_serves_a_need_only_if_a_penalty_states_it(tmp_path):
    def heat_kwh(penalty_kw_k):
        data = with_radiator({"type": "pool", "penalty_kw_k": penalty_kw_k})
        options = {"controller": "ipopt", "horizon": "2h", "days": 1 / 12}
        return closed_loop(data, tmp_path, **options)[1]["devices"]["hall"]["heat_kwh"]

    assert heat_kwh(0) < 1
    assert heat_kwh(500) > 30


def test_a_state_that_the_twin_must_clip_is_remarked_on(tmp_path):
    inputs, figures = closed_loop(with_radiator({"type": "pool", "leak_k_h": 20}), tmp_path)
    remarks = operating_remarks(inputs.real, inputs.conditions, figures)
    assert "a state of hall was at the end of its range" in " ".join(remarks)


def test_the_manuals_smallest_component_runs_under_the_mpc(tmp_path):
    (tmp_path / "frost_guard.py").write_text(example("components.md", "python"), "utf-8")
    data = small_plant("boiler")
    data["devices"]["pipes"] = {"type": "frost_guard", "kw_per_k": 0.8}
    options = {"controller": "ipopt", "horizon": "1h", "days": 1 / 24}
    inputs, figures = closed_loop(data, tmp_path, modules=tmp_path / "frost_guard.py", **options)
    air_c = inputs.conditions["weather.air_temp_c"].mean()
    assert figures["devices"]["pipes"]["electricity_kwh"] == pytest.approx(0.8 * (5 - air_c))

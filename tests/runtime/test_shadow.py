"""The shadow estimate, on a simulated plant under the rules whose true cost is known."""

import json
import math
import re
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.shadow import run
from heatloop.core.errors import InputError
from heatloop.core.messages import Measurement
from heatloop.plant.file import load_plant
from heatloop.results.shadow_wording import describe
from heatloop.runtime.controllers import build_baseline, build_controller
from heatloop.runtime.shadow.sampling import StepSampler
from heatloop.runtime.shadow.saving import ShadowSaving
from heatloop.runtime.shadow.totals import NET
from tests.runtime.samples import inputs_for

CASES = {
    "herzberg": {"start": "2025-01-13"},
    "network": {
        "plant": "network",
        "start": "2025-01-13",
        "set": {"grid.peak_eur_kw": 10, "process.movable_kw": 5},
        "twin": {"set": {"hp.cop_factor": 0.85}},
    },
    "fired": {
        "plant": "network",
        "start": "2025-01-13",
        "set": {"hp.max_heat_kw": 60, "store.volume_m3": 20},
        "twin": {"set": {"hp.cop_factor": 0.85, "boiler.efficiency_share": 0.8}},
    },
    "leaky": {"start": "2025-01-13", "twin": {"set": {"*.loss_w_m2_k": 1.29}}},
}
STEPS = 48


@cache
def watched(case="herzberg"):
    """The controller's inputs, and the true KPIs and minute measurements under the rules."""
    inputs = inputs_for(STEPS, controller="rules", **CASES[case])
    return inputs.for_controller, *run(inputs, build_baseline(inputs.for_controller))


def figures_of(measurements, known=None):
    with closing(ShadowSaving(known or watched()[0])) as shadow:
        for measurement in measurements:
            shadow.add(measurement)
    return json.loads(json.dumps(shadow.figures(), allow_nan=False))


def altered(measurements, changes):
    return [replace(m, values=m.values | changes) for m in measurements]


@pytest.mark.parametrize(
    ("case", "every", "within"),
    [("herzberg", 1, 0.02), ("network", 1, 0.03), ("herzberg", 15, 0.04)],
)
def test_the_rules_save_nothing_against_themselves_and_all_sides_meet_the_truth(
    case, every, within
):
    known, truth, measurements = watched(case)
    figures = figures_of(measurements[::every], known)
    assert (figures["steps"], figures["skipped_steps"]) == (STEPS, 0)
    assert figures["measurements_per_step"] == 15 / every
    for side in ("plant", "replay", "controlled"):
        assert figures[side][NET] == pytest.approx(truth[NET], rel=within)
        assert figures[side]["supply_in_band_share"] > 0.98
    assert figures["plant"]["cost_eur"] == pytest.approx(truth["cost_eur"], rel=within)
    assert abs(figures["saving_share"]) < within


def test_the_twins_learn_how_the_plant_differs_from_its_file():
    fired, leaky = (figures_of(watched(c)[2], watched(c)[0]) for c in ("fired", "leaky"))
    assert fired["drift_factors"]["hp"] == pytest.approx(1 / 0.85, rel=0.02)
    assert fired["drift_factors"]["boiler.fuel_kw"] == pytest.approx(0.92 / 0.8, rel=0.02)
    assert abs(fired["twin_error_share"]) < 0.03
    # The loss is three times the file's, and the run lasts one time constant of that filter.
    assert leaky["drift_factors"]["tanks.loss_factor"] == pytest.approx(3 - 2 / math.e, rel=0.1)


def test_the_estimate_is_near_what_the_mpc_then_saves_on_a_plant_unlike_its_file():
    wasteful = {"rules.outlet_above_band_k": 3, "*.sensor_layers": [1, 6, 12]}
    options = {"controller": "ipopt", "start": "2025-06-02T06:00", "set": wasteful}
    inputs = inputs_for(40, **options, twin={"set": {"hp.cop_factor": 0.85}})
    known = inputs.for_controller
    rules, measurements = run(inputs, build_baseline(known))
    achieved_eur = rules[NET] - run(inputs, build_controller(known))[0][NET]
    assert achieved_eur > 0.3
    assert figures_of(measurements, known)["saving_eur"] == pytest.approx(achieved_eur, rel=1 / 3)


def test_a_load_that_the_file_lacks_is_the_twins_error_and_no_saving():
    measurements = watched()[2][:241]
    extra = [
        altered([m], {"grid.import_kw": m.values["grid.import_kw"] + 5})[0] for m in measurements
    ]
    plain, loaded = figures_of(measurements), figures_of(extra)
    assert loaded["saving_eur"] == plain["saving_eur"]
    assert loaded["twin_error_eur"] - plain["twin_error_eur"] == pytest.approx(-5 * 4 * 0.17)


def test_the_twins_meet_the_measured_demand_and_not_the_schedule():
    inputs = inputs_for(
        16, controller="rules", start="2025-01-13", twin={"set": {"process.duty_kw": 22}}
    )
    truth, measurements = run(inputs, build_baseline(inputs.for_controller))
    figures = figures_of(measurements, inputs.for_controller)
    assert figures["controlled"][NET] == pytest.approx(truth[NET], rel=0.05)


@pytest.mark.parametrize("reading", [math.nan, None, math.inf, -1e30])
def test_steps_without_a_meter_are_left_out_and_named(reading):
    measurements = watched()[2][:121]
    broken = altered(measurements[31:61], {"grid.import_kw": reading})
    figures = figures_of([*measurements[:31], *broken, *measurements[61:]])
    assert (figures["steps"], figures["skipped_steps"]) == (6, 2)
    assert figures["missing"] == {"grid.import_kw": 2}
    assert "grid.import_kw" in describe(figures)


@pytest.mark.parametrize("case", ["herzberg", "network"])
def test_readings_that_are_in_range_but_make_no_sense_give_finite_figures(case):
    known, _, measurements = watched(case)
    rng, signals = np.random.default_rng(0), known.plant.signals(spot_prices=True)
    nonsense = [
        replace(
            m,
            values={s.name: rng.choice([s.min, s.max, rng.uniform(s.min, s.max)]) for s in signals},
        )
        for m in measurements[::15]
    ]
    figures = figures_of(nonsense, known)
    assert figures["steps"] > STEPS / 2
    assert describe(figures).startswith("No saving can be claimed")


def test_there_is_no_figure_without_measurements_or_without_a_tanks_sensors():
    measurements = watched()[2][:46]
    dead = {name: math.nan for name in measurements[0].values if name.startswith("tes3.layer")}
    for given, reason in (([], "no whole control step"), (altered(measurements, dead), "tes3")):
        figures = figures_of(given)
        assert figures["saving_eur"] is None
        assert reason in describe(figures)


def test_what_is_optional_may_be_unmapped():
    measurements = watched()[2]
    optional = re.compile(r"weather\.|process\.|grid\.(buy|sell)|pv\.|collector\.|hp\.(heat|power)")
    bare = [
        replace(m, values={n: v for n, v in m.values.items() if not optional.match(n)})
        for m in measurements[:241]
    ]
    figures, full = figures_of(bare), figures_of(measurements[:241])
    assert figures["replay"][NET] == pytest.approx(full["replay"][NET], rel=0.05)
    assert "the plant's was not measured" in describe(figures)


@pytest.mark.parametrize(("gap_steps", "starts"), [(2, 1), (12, 2)])
def test_a_gap_is_not_counted_and_after_a_long_one_the_twins_start_again(gap_steps, starts):
    measurements = watched()[2]
    figures = figures_of(measurements[:61] + measurements[61 + 15 * gap_steps : 361])
    assert figures["skipped_steps"] == gap_steps + 1
    assert (figures["steps"], figures["twin_starts"]) == (23 - gap_steps, starts)
    assert abs(figures["twin_error_share"]) < 0.05


def test_after_a_jump_of_the_clock_the_totals_go_on():
    known, _, measurements = watched()
    with closing(ShadowSaving(known)) as shadow:
        for days in (0, -400, 900):
            if days > 0:  # a clock that goes back is noticed without being told
                shadow.restart()
            for m in measurements[:68]:
                shadow.add(replace(m, time=m.time + pd.Timedelta(days=days)))
    figures = shadow.figures()
    assert (figures["steps"], figures["skipped_steps"], figures["twin_starts"]) == (12, 0, 3)


def test_a_checkpoint_carries_the_totals_the_factors_and_the_twins():
    known, _, measurements = watched("network")
    with closing(ShadowSaving(known)) as first, closing(ShadowSaving(known)) as second:
        for measurement in measurements[:361]:
            first.add(measurement)
        saved = json.loads(text := json.dumps(first.save(), allow_nan=False))
        second.restore(saved)
        assert len(text) < 5000
        assert (second.figures(), second.save()) == (first.figures(), saved)
        for measurement in measurements[330:]:  # what has been counted is not counted again
            second.add(measurement)
    figures = second.figures()
    assert (figures["steps"], figures["skipped_steps"], figures["twin_starts"]) == (47, 1, 1)
    with closing(ShadowSaving(watched()[0])) as other:
        for wrong in (saved, {}, saved | {"totals": {"plant": {"steps": "many"}}}):
            with pytest.raises(InputError, match="shadow saving"):
                other.restore(wrong)
        assert other.figures()["steps"] == 0


def test_readings_at_any_rate_become_minute_rows():
    sampler, start = StepSampler(load_plant("herzberg")), pd.Timestamp("2025-01-13", tz="UTC")
    readings = {20: 2, 40: 4, 30: 19, 170: 7, 400: 1e9, 890: 9, 905: 11}
    (step,) = (
        step
        for s, kw in readings.items()
        for step in sampler.add(
            Measurement(start + pd.Timedelta(seconds=s), s, {"grid.import_kw": kw})
        )
    )
    assert step.start == start
    assert {n: v.tolist() for n, v in step.rows.items()} == {"grid.import_kw": [3, 7, 7, *[9] * 12]}


def test_every_key_is_defined_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "shadow.md").read_text(encoding="utf-8")
    figures = figures_of(watched()[2][:16])
    assert figures.keys() == figures_of([]).keys()
    assert [key for key in (*figures, *figures["plant"]) if f"`{key}`" not in page] == []

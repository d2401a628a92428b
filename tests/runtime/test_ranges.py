"""Every documented range works under the rules, or the run says why it cannot."""

from collections import Counter

import pytest

from heatloop.core.errors import InputError
from heatloop.plant.feasibility import obstacles
from heatloop.results.kpi.remarks import operating_remarks
from tests.runtime.ranges import KINDS, closed_loop, drawn_plant, put, ranges, small_plant

pytestmark = pytest.mark.slow


def outcome(data, folder):
    """Whether the plant is refused, works, fails with a reason, or how it fails without one."""
    try:
        inputs, figures = closed_loop(data, folder)
    except InputError:
        return "refused"
    own, in_band = figures["devices"]["unit"], figures["supply_in_band_share"]
    min_run_s = inputs.plant.devices["unit"].min_run_s
    faults = {
        "leaves its band": in_band is not None and in_band < 0.99,
        "trips": own["trips"] > 0,
        "never runs": own["called_h"] > 0 and own["run_h"] == 0,
        "runs too briefly": (own["shortest_run_s"] or min_run_s) < min_run_s,
    }
    if not any(faults.values()):
        return "works"
    reasons = obstacles(inputs.real, inputs.conditions)
    if reasons and set(reasons) <= set(operating_remarks(inputs.real, inputs.conditions, figures)):
        return "explained"
    return ", ".join(fault for fault, is_there in faults.items() if is_there)


def check(outcomes):
    """A reason for everything would prove nothing, so most plants that load must work."""
    allowed = ("refused", "works", "explained")
    assert {case: found for case, found in outcomes.items() if found not in allowed} == {}
    counts = Counter(outcomes.values())
    assert counts["works"] >= max(2.5 * counts["explained"], len(outcomes) / 3)


@pytest.mark.parametrize("kind", KINDS)
def test_both_ends_of_every_range(kind, tmp_path):
    outcomes = {}
    for path, (low, high, _) in ranges(small_plant(kind)).items():
        is_its_own = {"unit", "well", "source"}.intersection(path)
        for end in (low, high) if is_its_own or kind == KINDS[0] else ():
            data = small_plant(kind)
            put(data, path, end)
            outcomes[path, end] = outcome(data, tmp_path)
    check(outcomes)


def test_keys_drawn_together(tmp_path):
    drawn = (drawn_plant(seed) for seed in range(1000, 1160))
    check({str(changes): outcome(data, tmp_path) for data, changes in drawn})


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"max_heat_kw": 25}, "unit is limited by max_heat_kw"),
        ({"min_load_share": 1, "min_run_s": 20_000}, "too small for the minimum run of unit"),
        ({"min_load_share": 1, "min_rest_s": 40_000}, "lag_s and min_rest_s"),
        ({"min_load_share": 1, "max_heat_kw": 700}, "no room for its minimum load"),
    ],
)
def test_a_combination_that_cannot_work_gets_its_reason(changes, reason, tmp_path):
    data = small_plant("boiler")
    data["devices"]["unit"] |= changes
    inputs, figures = closed_loop(data, tmp_path)
    assert reason in " ".join(operating_remarks(inputs.real, inputs.conditions, figures))

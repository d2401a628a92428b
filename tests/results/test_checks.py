"""Each kind of check, on signals that are drawn with a character a second."""

import pandas as pd
import pytest

from heatloop import InputError, load_scenario
from heatloop.core.predicates import Predicate
from heatloop.results.checks.check import Check
from heatloop.results.checks.judging import Trace, judge_trace


def judged(a, b="", **keys):
    def drawn(text):
        return [{"_": 0, "#": 1, "?": None}.get(c, c) for c in text.ljust(len(a), "_")]

    rows = pd.DataFrame({"x.a": drawn(a), "x.b": drawn(b)}, dtype=float)
    verdict = judge_trace(Check(**keys), Trace(rows.assign(time=range(len(a))), 1000))
    return verdict.passed, verdict.worst, verdict.time and int(verdict.time), verdict.evidence


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ("_###____###_____", "__###______#____", (True, 3, 8)),
        ("_###____###_____", "__###_______#___", (False, 4, 8)),
        ("_#______________", "________________", (False, 15, 1)),
        ("#_______________", "#_______________", (True, 0, 0)),
        ("_#____________##", "__#_____________", (True, 1, 1)),
        ("______________##", "________________", (False, None, None)),
        ("________________", "################", (False, None, None)),
        ("_###____________", "????????????????", (False, 15, 1)),
    ],
)
def test_a_response_within_a_time(a, b, expected):
    assert judged(a, b, when="x.a", then="x.b", within="3s")[:3] == expected


@pytest.mark.parametrize(
    ("b", "expected"),
    [
        ("_#######____", (True, 4, 4)),
        ("_######_____", (False, 3, 4)),
        ("_###_#######", (False, 1, 4)),
    ],
)
def test_a_pump_overrun(b, expected):
    assert judged("__##________", b, when="not x.a", then="x.b", holds="4s")[:3] == expected


@pytest.mark.parametrize(
    ("b", "expected", "words"),
    [
        ("_######__#######", (True, 3, 4), "judged 2 times"),
        ("_######___######", (False, 2, 12), "had held for only 2 s"),
        ("_######_####____", (True, 3, 4), "judged 2 times"),
        ("_######_____####", (False, 0, 12), "had not held"),
    ],
)
def test_a_precondition_with_its_lead(b, expected, words):
    *outcome, evidence = judged("____##______##__", b, when="x.a", requires="x.b", lead="3s")
    assert (tuple(outcome), words in evidence) == (expected, True)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"max": 2, "per": "5s"}, (False, 3, 8)),
        ({"max": 2, "per": "4s"}, (True, 2, 8)),
        ({"max": 3}, (False, 4, 0)),
        ({"max": 3, "after": "1s"}, (True, 3, 8)),
        ({"min": 1, "per": "6s"}, (False, 0, 1)),
        ({"max": 0, "only_while": "x.b"}, (False, None, None)),
    ],
)
def test_a_count_in_sliding_windows(keys, expected):
    assert judged("##______#_#_#___", count="x.a", **keys)[:3] == expected


@pytest.mark.parametrize(("grace", "passed"), [("3s", True), ("2500ms", False)])
def test_limits_with_a_grace_in_seconds(grace, passed):
    *outcome, evidence = judged("1192157611", signal="x.a", max=4, grace=grace)
    assert (*outcome, evidence[:15]) == (passed, 7, 6, "outside for 3 s")


def test_a_check_that_holds_gives_the_value_nearest_to_its_limit():
    assert judged("5534585", signal="x.a", min=1, max=9)[:3] == (True, 8, 5)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a.x", True),
        ("NOT a.x", False),
        ("a.x>=2 and b-1.y == false", True),
        ("a.x < -1e3 or a.x = 2 and not b-1.y", True),
        ("a.x or a.x and b-1.y", True),
        ("c.lost != 1", False),
        ("not c.lost", True),
    ],
)
def test_conditions(text, holds):
    values = {"a.x": 2.0, "b-1.y": 0.0, "c.lost": float("nan")}
    assert Predicate.parse(text).holds(values.__getitem__) == holds


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ({"when": "a.x"}, "give either signal or figure, or one of"),
        ({"then": "a.x", "within": "5s"}, "add when"),
        ({"when": "a.x", "then": "b.y"}, "give within, holds or both"),
        ({"when": "a.x", "requires": "b.y", "within": "5s"}, "within does not go with requires"),
        ({"count": "a.x", "per": "1h"}, "give min, max or both"),
        ({"count": "(a.x or b.y)", "max": 1}, "without brackets"),
        ({"count": "a.x > 1,5", "max": 1}, "cannot read 'a.x > 1,5'"),
        ({"count": "a.x > nan", "max": 1}, "cannot read"),
        ({"when": "a.x", "then": "b.y", "within": "500ms"}, "less than the --tick of 1s"),
    ],
)
def test_a_check_that_makes_no_sense_is_refused(check, message):
    with pytest.raises(InputError, match=f"checks.*{message}"):
        load_scenario(mode="plc", checks=[check])


def test_seconds_need_a_tick():
    with pytest.raises(InputError, match="give whole minutes or a shorter --tick"):
        load_scenario(checks=[{"signal": "a.x", "max": 1, "grace": "90s"}])

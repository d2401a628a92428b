"""The choice of the periods on which the rules are tuned."""

import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.timebase import STEP, STEPS_PER_DAY
from heatloop.runtime.scenario.inputs import DEMO_START, dated_series, read_files
from heatloop.runtime.scenario.model import Scenario

PERIODS, DAYS = 4, 5
"""By default tuning takes so many periods of so many days, one from each season."""
_YEAR, _DAY = pd.Timedelta(days=365), pd.Timedelta(days=1)
_WEDNESDAY = 2
"""A period begins on this weekday if it can, so that it ends with a weekend."""


def tuning_periods(scenario: Scenario) -> list[Scenario]:
    """Return the scenarios to tune on: the one given if it has a start, and otherwise periods that
    are spread over the last year that all its files cover."""
    is_timed = (
        scenario.model_fields_set & {"days", "duration"} and scenario.steps >= 2 * STEPS_PER_DAY
    )
    scenario = (
        scenario if is_timed else scenario.model_copy(update={"days": DAYS, "duration": None})
    )
    if scenario.start:
        return [scenario]
    spans = [known.index[[0, -1]] for known in dated_series(read_files(scenario, None))]
    end = min((last for _, last in spans), default=DEMO_START + _YEAR / 2).floor("D")
    first = max([end - _YEAR, *(begin.ceil("D") for begin, _ in spans)])
    length = scenario.steps * STEP
    if end - first < length:
        raise InputError(
            f"the files share {max((end - first).days, 0)} whole days, and tuning needs "
            f"{length.days}; give longer files, or fewer --days"
        )
    count, periods = min(PERIODS, (end - first) // length), []
    for number in range(count):
        part = (end - first) / count
        start = (first + number * part + (part - length) / 2).floor("D")
        earlier = start - (start.weekday() - _WEDNESDAY) % 7 * _DAY
        start = earlier if earlier >= first + number * part else start
        periods.append(scenario.model_copy(update={"start": start.to_pydatetime()}))
    return periods

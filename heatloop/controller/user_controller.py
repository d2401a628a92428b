"""A user's function as the controller."""

import math
from collections.abc import Callable, Mapping
from numbers import Real

import pandas as pd

from heatloop.controller.decision import Decision, SetpointSource, answer
from heatloop.controller.rule_based import RulesController
from heatloop.core.errors import InputError, suggest
from heatloop.core.messages import Measurement
from heatloop.core.signals import Values

Control = Callable[[Measurement], Mapping[str, float]]


def checked(setpoints: object, known: Values) -> Values:
    """A user's, each of which must be one of the `known`."""
    if not isinstance(setpoints, Mapping):
        raise InputError(f"setpoints should be a dict by signal, not {setpoints!r:.60}")
    for name, value in setpoints.items():
        if name not in known:
            raise InputError(f"the plant has no setpoint '{name}'; {suggest(str(name), known)}")
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"the setpoint {name} should be a finite number, not {value!r:.60}")
    return {name: float(value) for name, value in setpoints.items()}


class UserController:
    """The rules set whatever the function leaves out."""

    def __init__(self, control: Control, rules: RulesController) -> None:
        self._control, self._rules = control, rules

    def prepare(self, now: pd.Timestamp) -> None:
        pass

    def decide(self, measurement: Measurement, received: float) -> Decision:
        by_rules = self._rules.decide(measurement, received)
        told = Measurement(measurement.time, measurement.seq, dict(measurement.values))
        values = by_rules.setpoints.values
        values = values | checked(self._control(told), values)
        return Decision(answer(measurement, values), SetpointSource.OUTSIDE, flags=by_rules.flags)

    def close(self) -> None:
        pass

"""Rule-based control, combined with its state estimator and the hourly hold of outlet setpoints.

The baseline controller, the MPC's fallback and the twin's watchdog all use it.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import ColdConsumer
from heatloop.controller.decision import Decision, SetpointSource, answer
from heatloop.controller.estimation.estimator import Estimate, Estimator
from heatloop.controller.horizon import steps_into_hour
from heatloop.controller.rules.requests import requests_in
from heatloop.controller.rules.sequences import Rules
from heatloop.core.messages import Measurement
from heatloop.core.remembering import PART, Remembering
from heatloop.core.signals import Values
from heatloop.plant.plant import Plant


class Proposal(NamedTuple):
    """The state estimate and the rules' setpoints for one measurement."""

    estimate: Estimate
    held_outlets_c: dict[str, float]
    """The outlet setpoints that must not change in this step, by heat generator."""
    setpoints: Values


class RuleBasedControl(Remembering):
    """The state estimator and the rules, run together once a control step.

    In each step, call `propose` and then `note_sent` with whatever went to the plant. An outlet
    setpoint changes on the full hour only, whoever has chosen it, unless
    it is how its generator is switched or turned to another tank.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"rules": PART, "estimator": PART, "held_c": Values}
    portable = ("estimator",)

    def __init__(self, plant: Plant, rules: Rules) -> None:
        self._rules, self._estimator = rules, Estimator(plant)
        self._outlets = {name: f"{name}.outlet_set_c" for name in plant.devices_of(HeatGenerator)}
        self._hourly = held_for_the_hour(plant)
        self._held_c: dict[str, float] = {}

    def propose(
        self, measurement: Measurement, step: pd.Timestamp, imposed: Mapping[str, float] = {}
    ) -> Proposal:
        """Estimate the state, and apply the rules for the control step that begins at `step`.

        `imposed` are setpoints from another controller. The rules heed its outlets and requests.
        """
        estimate, held_c = self.observe(measurement, step)
        held_c, requests = held_c | self._outlets_in(imposed), requests_in(imposed, self._outlets)
        return Proposal(estimate, held_c, self._rules.setpoints(estimate, held_c, requests))

    def observe(self, measurement: Measurement, step: pd.Timestamp) -> tuple[Estimate, Values]:
        """Return the estimate and the held outlets, for a caller that applies the rules itself."""
        estimate = self._estimator.update(measurement.time, measurement.values)
        return estimate, self._held_c if steps_into_hour(step) else {}

    def note_sent(self, own: Values, imposed: Mapping[str, float] = {}) -> None:
        """Remember the setpoints. Those that another controller has `imposed` are not held, as
        that controller may fail."""
        self._estimator.note({**own, **imposed})
        if not self._outlets_in(imposed):
            self._held_c = {n: c for n, c in self._outlets_in(own).items() if n in self._hourly}

    def note_observed(self, observed: Values) -> None:
        """Take the setpoints that the plant has had from elsewhere, in place of the last ones."""
        self._estimator.note(observed)
        self._held_c = {}

    def follow_clock(self, jump: pd.Timedelta | None) -> None:
        if jump is not None:
            self._estimator.follow_clock(jump)

    def _outlets_in(self, setpoints: Mapping[str, float]) -> dict[str, float]:
        return {n: setpoints[signal] for n, signal in self._outlets.items() if signal in setpoints}


def held_for_the_hour(plant: Plant) -> set[str]:
    """Return the generators that are not in series, chill no tank, and heat only one tank port."""
    cooled = plant.consumers_by_tank(ColdConsumer)
    return {
        name
        for name in plant.devices_of(HeatGenerator).keys() - plant.generators_in_series().keys()
        if len(plant.heated_ports(name)) == 1
        if not any(c.origin.component in cooled for c in plant.installation(name).connections)
    }


class RulesController(Remembering):
    """The rules as a controller of their own, which is the baseline of every saving."""

    remembered: ClassVar[Mapping[str, Any]] = {"rules": PART}
    portable = ("rules",)

    def __init__(self, plant: Plant, rules: Rules) -> None:
        self._rules = RuleBasedControl(plant, rules)

    def prepare(self, now: pd.Timestamp) -> None:
        pass

    def decide(self, measurement: Measurement, received: float) -> Decision:
        estimate, _, values = self._rules.propose(measurement, measurement.time)
        self._rules.note_sent(values)
        setpoints = answer(measurement, values)
        return Decision(setpoints, SetpointSource.RULES, flags=estimate.flags, estimate=estimate)

    def note_observed(self, observed: Values) -> None:
        self._rules.note_observed(observed)

    def follow_clock(self, jump: pd.Timedelta | None) -> None:
        self._rules.follow_clock(jump)

    def close(self) -> None:
        pass

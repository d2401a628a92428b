"""The shadow estimate: the plant's measurements drive two twins, whose costs are compared."""

from collections import Counter
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

import pandas as pd
from pydantic import AwareDatetime

from heatloop.controller.estimation.estimator import LONGEST_GAP_S, Estimate, Estimator
from heatloop.core.errors import InputError
from heatloop.core.io.tomlfile import Table, validate
from heatloop.core.messages import Measurement
from heatloop.core.timebase import STEP
from heatloop.runtime.scenario.inputs import ControllerInputs
from heatloop.runtime.shadow.account import meters, worth_kwh
from heatloop.runtime.shadow.commands import RealCommands, state_rates
from heatloop.runtime.shadow.conditions import MeasuredConditions
from heatloop.runtime.shadow.sampling import MeasuredStep, StepSampler
from heatloop.runtime.shadow.totals import Totals
from heatloop.runtime.shadow.twins import ControlledTwin, ReplayTwin

_SOURCE = "the checkpoint's shadow saving"


class _Observed(NamedTuple):
    """A step's readings, and the plant's estimated state at its end."""

    step: MeasuredStep
    estimate: Estimate


class _Checkpoint(Table):
    """What outlasts the process. The estimator and the twin's controller start afresh."""

    totals: Totals
    ratios: dict[str, tuple[float, float]]
    replay: list[float]
    controlled: list[float]
    twins_at: AwareDatetime | None
    seen_until: AwareDatetime | None


class ShadowSaving:
    """Estimates what the scenario's controller would save on a plant that it only watches.

    Both twins meet the measured weather, prices and demand. One replays the plant's commands, and
    the other runs under the controller. The difference of their costs is the saving, and that
    between the replay and the plant's meters is the twin's own error. It must be closed.

        with closing(ShadowSaving(inputs)) as shadow:
            for measurement in measurements:
                shadow.add(measurement)
            print(describe(shadow.figures()))
    """

    def __init__(self, inputs: ControllerInputs) -> None:
        self._plant = plant = inputs.plant
        self._commands = RealCommands(plant)
        self._needed = [*meters(plant), *self._commands.feedback.values()]
        self._totals = Totals()
        self.restart()
        with ExitStack() as stack:
            self._conditions = stack.enter_context(closing(MeasuredConditions(inputs)))
            self._replay = ReplayTwin(plant, self._conditions.mismatch)
            self._controlled = stack.enter_context(closing(ControlledTwin(inputs)))
            self._resources = stack.pop_all()

    def add(self, measurement: Measurement) -> None:
        """Take the plant's next measurement. One that ends a control step costs an MPC solve."""
        seen = self._seen_until
        if seen and (seen - measurement.time).total_seconds() > LONGEST_GAP_S:
            self.restart()  # the clock was set back, as while this process was down
        for step in self._sampler.add(measurement):
            if self._seen_until is None or step.start >= self._seen_until:
                self._take(step)

    def restart(self) -> None:
        """Follow a jump of the plant's clock: keep the totals, and start the twins again."""
        self._sampler, self._estimator = StepSampler(self._plant), Estimator(self._plant)
        self._before: _Observed | None = None
        self._twins_at: pd.Timestamp | None = None
        self._seen_until: pd.Timestamp | None = None

    def figures(self) -> dict[str, Any]:
        """Return the figures so far as plain JSON. docs/shadow.md defines each."""
        factors = self._conditions.mismatch.factors
        return self._totals.figures(self._plant.grid) | {"drift_factors": factors}

    def save(self) -> dict[str, Any]:
        """Return the state for `restore`, as a few kilobytes of plain JSON."""
        ratios = self._conditions.mismatch.ratios
        return _Checkpoint(
            totals=self._totals,
            ratios={name: (ratio.measured, ratio.expected) for name, ratio in ratios.items()},
            replay=self._replay.twin.vector.tolist(),
            controlled=self._controlled.twin.vector.tolist(),
            twins_at=self._twins_at,
            seen_until=self._seen_until,
        ).model_dump(mode="json")

    def restore(self, saved: dict[str, Any]) -> None:
        """Continue from what `save` returned, or raise `InputError` and leave all as it is."""
        state, ratios = validate(_Checkpoint, saved, _SOURCE), self._conditions.mismatch.ratios
        sizes = {len(state.replay), len(state.controlled), len(self._replay.twin.vector)}
        accounts = state.totals.plant, state.totals.replay, state.totals.controlled
        if len(sizes) > 1 or state.ratios.keys() != ratios.keys():
            raise InputError(f"{_SOURCE}: it is of another plant; start in a new folder")
        if len({account.steps for account in accounts}) > 1:
            raise InputError(f"{_SOURCE}: its accounts differ in length; start in a new folder")
        self.restart()
        self._totals = state.totals
        for name, ratio in ratios.items():
            ratio.measured, ratio.expected = state.ratios[name]
        self._replay.twin.vector[:], self._controlled.twin.vector[:] = (
            state.replay,
            state.controlled,
        )
        self._twins_at, self._seen_until = (
            pd.Timestamp(time) if time else None for time in (state.twins_at, state.seen_until)
        )

    def close(self) -> None:
        """End the solver's process. The figures stay available."""
        self._resources.close()

    def _take(self, step: MeasuredStep) -> None:
        """Estimate the state at a step's end, and compare that step if nothing is lacking."""
        before, now = self._before, _Observed(step, self._estimator.update(step.end, step.last))
        unseen = 0 if self._seen_until is None else (step.start - self._seen_until) // STEP
        is_first = self._seen_until is None
        lacking = self._lacking(now)
        # Without a tank's reading, its estimate is no state to start the next step from.
        self._before = None if self._plant.tanks.keys() & lacking else now
        self._seen_until = step.end
        if before and before.step.end == step.start and not lacking:
            self._compare(before, now)
        elif not is_first:
            missing = Counter(self._totals.missing) + Counter(lacking)
            self._note(skipped_steps=self._totals.skipped_steps + unseen + 1, missing=dict(missing))

    def _lacking(self, now: _Observed) -> list[str]:
        """Return the needed signals, and the tanks, that have no usable reading in a step."""
        readings = now.estimate.readings.keys()
        unread = [n for n, t in self._plant.tanks.items() if not readings & {*t.layer_signals(n)}]
        return [name for name in self._needed if name not in readings] + unread

    def _compare(self, before: _Observed, now: _Observed) -> None:
        """Run both twins through a step, and add it to the three accounts."""
        plant, step = self._plant, now.step
        first, last = before.estimate.state, now.estimate.state
        at = self._twins_at
        is_new = at is None or (step.start - at).total_seconds() > LONGEST_GAP_S
        if is_new:
            self._controlled.seed(first)
        totals = self._totals
        if at != step.start:
            self._replay.seed(first)

        rates = state_rates(plant, first, last)
        conditions = self._conditions.during(step, before.step.last, rates)
        commands = self._commands.during(step, rates)
        replay_rows, replay_kwh = self._replay.run(commands, conditions, last)
        own_rows, own_kwh = self._controlled.run(step.start, before.step.means, conditions)
        plant_kwh = worth_kwh(plant, last) - worth_kwh(plant, first)
        self._twins_at = step.end
        self._note(
            plant=totals.plant.after(plant, step.rows, conditions, plant_kwh),
            replay=totals.replay.after(plant, replay_rows, conditions, replay_kwh),
            controlled=totals.controlled.after(plant, own_rows, conditions, own_kwh),
            measurements=totals.measurements + step.measurements,
            twin_starts=totals.twin_starts + is_new,
        )

    def _note(self, **changes: Any) -> None:
        self._totals = self._totals.model_copy(update=changes)

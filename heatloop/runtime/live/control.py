"""The twin's side of live control. Requests wait in a queue, and act between two ticks."""

import hashlib
import logging
import math
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Lock
from typing import Any, Self

from heatloop.core.duration import milliseconds, spelt
from heatloop.core.errors import InputError, RunError, suggest
from heatloop.core.events import Event, EventKind
from heatloop.core.io.tomlfile import Table, validate
from heatloop.core.predicates import Predicate
from heatloop.core.signals import Direction, Values
from heatloop.runtime.live import actions
from heatloop.runtime.live.server import LiveServer
from heatloop.runtime.realtime.twin_service import Operator, TwinService
from heatloop.runtime.scenario.inputs import SimulationInputs

Reply = dict[str, Any]
_LONGEST_LAST_TICK_S = 1.0
"""A step's last tick takes its time, so that a PLC keeps up, unless it would take longer."""
_CHANGES_THE_PLANT = ("inject", "clear", "force", "release", "restore")


@dataclass(frozen=True)
class _Goal:
    """A request to run on, which is answered at `end_ms` or once its `condition` holds."""

    began_ms: int
    end_ms: int
    condition: Predicate | None
    reply: "Future[Reply]"


class LiveControl(Operator):
    """The `Operator` that obeys a `LiveServer`'s requests, and records each as an event."""

    def __init__(
        self, service: TwinService, inputs: SimulationInputs, server: LiveServer, folder: Path
    ) -> None:
        self._service, self._plant, self._inputs = service, service.plant, inputs
        self._server, self._folder = server, folder
        self._requests: SimpleQueue[tuple[str, Table, Future[Reply]]] = SimpleQueue()
        self._is_open, self._closing = True, Lock()
        self._holds, self._goals = inputs.scenario.paused, list[_Goal]()
        self._has_new_pace = self.has_stopped = False
        service.operator, stop = self, service.stop
        service.stop = lambda: self.has_stopped or stop()

    def __enter__(self) -> Self:
        self._server.open(self._request, self._folder)
        logging.getLogger(__name__).info("`heatloop live status %s` reaches it", self._folder)
        return self

    def __exit__(self, *_: object) -> None:
        with self._closing:
            self._is_open = False
        waiting = [goal.reply for goal in self._goals]
        while not self._requests.empty():
            waiting.append(self._requests.get()[2])
        why = ", as no PLC answered in lock-step; give a speed" * self._service.gave_up
        for reply in waiting:
            reply.set_exception(RunError(f"the run has ended{why}"))
        self._server.close()

    @property
    def is_paused(self) -> bool:  # type: ignore[override]
        return self._holds and not self._goals

    @property
    def interrupts(self) -> bool:  # type: ignore[override]
        service = self._service
        is_long = service.tick_ms / 1000 / (service.speed or math.inf) > _LONGEST_LAST_TICK_S
        has_arrived = self._holds and all(map(self._is_reached, self._goals))
        return self._has_new_pace or self.is_paused or (has_arrived and is_long)

    def serve(self, timeout_s: float) -> None:
        with suppress(Empty):
            request = self._requests.get(timeout=timeout_s)
            while True:
                self._carry_out(*request)
                request = self._requests.get_nowait()

    def before_tick(self) -> None:
        self._has_new_pace = False
        for goal in list(filter(self._is_reached, self._goals)):
            self._goals.remove(goal)
            self._service.publish()
            is_met = bool(goal.condition and goal.condition.holds(self._values().__getitem__))
            took_s = (self._plant.elapsed_ms - goal.began_ms) / 1000
            goal.reply.set_result(self._status() | {"is_met": is_met, "took_s": took_s})

    def _request(self, action: str, arguments: dict[str, Any]) -> Reply:
        """Hand a request to the twin's thread, and wait for its reply."""
        if action not in actions.ACTIONS:
            raise InputError(f"unknown action '{action:.40}'; {suggest(action, actions.ACTIONS)}")
        given, reply = validate(actions.ACTIONS[action], arguments, action), Future[Reply]()
        with self._closing:
            if not self._is_open:
                raise RunError("the run has ended")
            self._requests.put((action, given, reply))
        return reply.result()

    def _carry_out(self, action: str, given: Any, reply: "Future[Reply]") -> None:
        plant, time = self._plant, self._plant.time
        if action != "status":  # a state, and what is forced, go with this tick's readings
            self._service.publish()
        try:
            result = getattr(self, f"_{action}")(*([given] if type(given) is not Table else []))
        except InputError as error:
            reply.set_exception(error)
            return
        if action != "status":
            state = result if action == "save" else getattr(given, "state", None)
            detail = (
                _digest(state)
                if state
                else actions.described(given.model_dump(exclude_unset=True, exclude_none=True))
            )
            self._service.note(Event(time, EventKind.LIVE, "", action, "", detail))
        plant.is_altered |= action in _CHANGES_THE_PLANT
        if isinstance(result, tuple):
            length_ms, condition = result
            self._goals.append(
                _Goal(plant.elapsed_ms, plant.elapsed_ms + length_ms, condition, reply)
            )
        else:
            reply.set_result(result.model_dump(mode="json") if action == "save" else self._status())

    def _is_reached(self, goal: _Goal) -> bool:
        is_met = goal.condition and goal.condition.holds(self._values().__getitem__)
        return bool(is_met or self._plant.elapsed_ms >= goal.end_ms)

    def _values(self) -> Values:
        """Return the latest true values, and the PLC's tags."""
        names = (signal.name for signal in self._plant.signals)
        return dict(zip(names, self._plant.row, strict=True)) | self._service.written.tags

    def _status(self) -> Reply:
        values = {n: float(v) if math.isfinite(v) else None for n, v in self._values().items()}
        more = {"elapsed_s": self._plant.elapsed_ms / 1000, "values": values}
        return self._service.status().model_dump(mode="json") | more

    def _pause(self) -> None:
        for goal in self._goals:
            goal.reply.set_exception(RunError("the twin was paused meanwhile"))
        self._holds, self._goals = True, []

    def _resume(self) -> None:
        self._holds = False

    def _stop(self) -> None:
        self.has_stopped = True

    def _step(self, given: actions.Step) -> tuple[int, None]:
        self._holds = True
        return milliseconds(given.time) if given.time else given.ticks * self._service.tick_ms, None

    def _wait(self, given: actions.Wait) -> tuple[int, Predicate]:
        condition, known = Predicate.parse(given.until), self._values()
        for name in condition.signals:
            if name not in known:
                raise InputError(f"this twin has no '{name}'; {suggest(name, known)}")
        return milliseconds(given.within), condition

    def _speed(self, given: actions.Speed) -> None:
        self._has_new_pace = True
        self._service.set_speed(given.speed)

    def _inject(self, given: actions.Inject) -> None:
        fault, tick_ms = given.fault, self._service.tick_ms
        if fault.lasts and milliseconds(fault.lasts) < tick_ms:
            raise InputError(f"inject: it lasts less than the tick of {spelt(tick_ms)}")
        at_ms = self._plant.scenario_ms + milliseconds(fault.at)
        self._plant.faults.add(fault.with_times(at=at_ms), "inject")

    def _clear(self, given: actions.Select) -> None:
        if not self._plant.faults.clear(self._plant.scenario_ms, given.which) and given.which:
            raise InputError(f"no active fault has the type or the subject '{given.which}'")

    def _force(self, given: actions.Force) -> None:
        self._plant.force(given.signal, given.value)
        self._service.publish(again=True)

    def _release(self, given: actions.Select) -> None:
        forced = self._plant.forced
        if given.which and given.which not in forced:
            raise InputError(f"'{given.which}' is not forced")
        self._plant.forced = {n: v for n, v in forced.items() if given.which not in (None, n)}
        self._service.publish(again=True)

    def _save(self) -> actions.SavedState:
        return actions.SavedState(
            plant_sha256=actions.plant_hash(self._inputs.real),
            mode=self._inputs.scenario.mode,
            simulation=self._plant.save(),
            setpoints=self._service.authority.save(),
        )

    def _restore(self, given: actions.Restore) -> None:
        state, service = given.state, self._service
        if state.mode != self._inputs.scenario.mode:
            raise InputError(f"the state was saved in the mode {state.mode:.20}")
        if state.plant_sha256 != actions.plant_hash(self._inputs.real):
            raise InputError("the state was saved from another plant, or with other keys")
        if state.simulation.scenario_ms % service.tick_ms:
            raise InputError("the state lies between two of this run's ticks; use the same --tick")
        own = {s.name for s in self._plant.signals if s.direction is Direction.SETPOINT}
        if not own >= {*state.setpoints.outside, *state.setpoints.local, *state.setpoints.blend}:
            raise InputError("the state has a setpoint that this twin lacks")
        self._plant.restore(state.simulation)
        service.written.restore({name: v for name, (v, _) in state.setpoints.outside.items()})
        service.authority.restore(state.setpoints)
        service.publish(again=True)


def _digest(state: actions.SavedState) -> str:
    """Identify a state in the record, so that each restore can be matched with its save."""
    digest = hashlib.sha256(state.model_dump_json().encode()).hexdigest()[:12]
    return f"state {digest}, from {spelt(state.simulation.scenario_ms)} into the scenario"

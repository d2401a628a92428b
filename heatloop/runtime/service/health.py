"""The controller's health and its Prometheus metrics, which any thread may read at any time."""

import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from heatloop.core.controller_state import ControllerState as State
from heatloop.core.messages import VALID_FOR

if TYPE_CHECKING:  # the server answers while these are still being imported
    from heatloop.controller.decision import Decision
    from heatloop.runtime.service.service_record import ServiceRecord

SOLVE_BUCKETS_S = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 30, 45, 60, 120, 300, 900)


class Health(NamedTuple):
    """The answer to a health check."""

    healthy: bool
    state: State
    reason: str


class HealthMonitor:
    """Judges and counts what a controller does. It reads only memory, so it never has to wait."""

    def __init__(self) -> None:
        self._record: ServiceRecord | None = None
        self._speed, self._deadline_s, self._hung_after_s = 1.0, math.inf, math.inf
        self.registry = registry = CollectorRegistry()
        self._steps = Counter("heatloop_steps", "Decisions made.", ["state"], registry=registry)
        for state in State:
            self._steps.labels(state)
        self._fallbacks = Counter(
            "heatloop_fallbacks", "Decisions for which the MPC had no new plan.", registry=registry
        )
        self._misses = Counter(
            "heatloop_deadline_misses", "Decisions made after their deadline.", registry=registry
        )
        self._solve = Histogram(
            "heatloop_solve_duration_seconds",
            "The time from a measurement to its decision.",
            buckets=SOLVE_BUCKETS_S,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def follow(
        self, record: "ServiceRecord", speed: float | None, deadline_s: float, hung_after_s: float
    ) -> None:
        """Begin to watch a controller, whose loop may be busy for `hung_after_s` at a time."""
        self._speed, self._deadline_s, self._hung_after_s = speed or 1.0, deadline_s, hung_after_s
        record.decision_watchers.append(self._count)
        self._record = record

    def health(self) -> Health:
        """Return whether the controller does its job, with its state and the reason."""
        if not (record := self._record):
            return Health(False, State.STARTING, "preparing the controller and the link")
        status, busy_s = record.status, time.monotonic() - record.renewed_at
        age_s, trouble = status.measurement_age_s, None
        if busy_s > self._hung_after_s:
            trouble = f"the control loop has hung for {busy_s:.0f} s"
        elif not status.connected:
            trouble = "the link is down"
        elif status.state in (State.STARTING, State.RELEASED):
            return Health(False, status.state, status.reason)
        elif age_s is None or age_s * self._speed > VALID_FOR.total_seconds():
            trouble = "measurements have stopped"
        return Health(not trouble, status.state, trouble or status.reason)

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics of the present moment, as a Prometheus collector."""
        health = self.health()
        yield GaugeMetricFamily("heatloop_healthy", "1 if /healthz gives 200.", health.healthy)
        states = GaugeMetricFamily("heatloop_state", "1 for the present state.", labels=["state"])
        for state in State:
            states.add_metric([state], state is health.state)
        yield states
        if not (record := self._record):
            return
        status, busy_s = record.status, time.monotonic() - record.renewed_at
        yield GaugeMetricFamily("heatloop_link_up", "1 if the link is up.", status.connected)
        yield GaugeMetricFamily(
            "heatloop_recording_ok",
            "1 if all records can be written.",
            not status.recording_trouble,
        )
        yield GaugeMetricFamily(
            "heatloop_loop_age_seconds", "The time since the control loop last went round.", busy_s
        )
        if status.measurement_age_s is not None:
            yield GaugeMetricFamily(
                "heatloop_measurement_age_seconds",
                "The time since the last plausible measurement arrived.",
                status.measurement_age_s + busy_s,
            )
        yield CounterMetricFamily(
            "heatloop_sets_written", "Sets that the plant has taken.", status.sets_written
        )
        yield CounterMetricFamily(
            "heatloop_rows_lost", "Rows that could not be recorded.", record.records.lost_rows
        )

    def _count(self, decision: "Decision", solve_s: float) -> None:
        self._steps.labels(decision.state).inc()
        self._fallbacks.inc(decision.fallback)
        self._misses.inc(solve_s > self._deadline_s)
        self._solve.observe(solve_s)

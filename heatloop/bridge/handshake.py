"""The sequence-number handshake, which turns individual data points into consistent messages.

Registers, OPC UA nodes and gateway topics change one at a time. Each side therefore writes its
sequence number `seq` last, to mark the other values as complete. All values in this module are in
heatloop's units; the transports apply a gateway's scaling.

The plant writes the points in `Addresses.measured`, and its `seq` counts the measurements. The
controller writes those in `Addresses.commanded`, and its `seq` echoes the measurement that it
answers. Times are plant time in Unix seconds.
"""

import math
import time
from collections.abc import Mapping
from threading import Lock

import pandas as pd

from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import PlantLink
from heatloop.bridge.mapping import Addresses
from heatloop.bridge.points import (
    AUTO,
    HANDSHAKE,
    MEASUREMENT_SEQ,
    MEASUREMENT_TIME,
    MEASUREMENT_VERSION,
    SETPOINT_SEQ,
    VALID_UNTIL,
    DataPoint,
)
from heatloop.bridge.wire import MalformedError, require_readable, timestamp
from heatloop.core.io import formats
from heatloop.core.messages import VALID_FOR, Measurement, Setpoints
from heatloop.core.signals import Values


def setpoint_points(addresses: Addresses, setpoints: Setpoints) -> Values:
    """Return the values that the controller writes for a set of setpoints, with `seq` last.

    Without a point for `valid_until` there are none for a release, as `seq` would renew the set.
    """
    if not setpoints.values and VALID_UNTIL not in addresses.commanded:
        return {}
    values = setpoints.values | {VALID_UNTIL: setpoints.valid_until.timestamp()}
    if setpoints.seq is not None and (echo := addresses.commanded.get(SETPOINT_SEQ)):
        values[SETPOINT_SEQ] = wrapped(setpoints.seq, echo.limits)
    return {name: values[name] for name in addresses.commanded if name in values}


def wrapped(count: float, limits: tuple[float, float]) -> float:
    """Return a counter's value in a type with these limits.

    A value that fits stays as it is, so a signed counter that has overflowed is echoed negative.
    """
    return count if limits[0] <= count <= limits[1] else count % (limits[1] + 1)


def in_stages(values: Values) -> list[Values]:
    """Split a set's points into those written first, and the one that commits them.

    That is `seq`, or else `valid_until`, which must not prolong a set that was refused in part.
    """
    last = SETPOINT_SEQ if SETPOINT_SEQ in values else VALID_UNTIL
    first = {name: value for name, value in values.items() if name != last}
    return [stage for stage in (first, {last: values[last]} if last in values else {}) if stage]


class Staging:
    """The plant's side of the handshake: it buffers written setpoints until `seq` commits them.

    Like a register, a value carries over from one set to the next, until a set expires. With
    `single_writes_s`, or if no point is mapped for `seq`, each write is a set of its own.
    Such a set is valid for `single_writes_s` seconds of plant time, or else for `VALID_FOR`, which
    also applies if no point is mapped for `valid_until`. In PLC mode there are no sets at all.
    """

    def __init__(self, link: PlantLink, end: Endpoint) -> None:
        addresses, single_writes_s = end.addresses, end.settings.single_writes
        self._link, self._addresses, self._under_plc = link, addresses, end.under_plc
        self._life = pd.Timedelta(seconds=single_writes_s) if single_writes_s else VALID_FOR
        self._single = bool(single_writes_s) or SETPOINT_SEQ not in addresses.commanded
        self._seq_range = _counter_range(addresses.measured.get(MEASUREMENT_SEQ))
        echo = addresses.commanded.get(SETPOINT_SEQ)
        self._echo_range = min(self._seq_range, _counter_range(echo))
        self._lock = Lock()
        self._latest: Measurement | None = None
        self._fresh: Values = {}
        self._committed: Setpoints | None = None

    def measurement_points(self, measurement: Measurement) -> Values:
        """Record the latest measurement, and return its point values in the order of writing.

        `seq` wraps around if its data type is too narrow, and a missing reading is NaN.
        """
        with self._lock:
            early, self._latest = self._latest is None, measurement
            if early and self._fresh:
                self._deliver_single(self._fresh, measurement.time)
        seconds, clock = (
            measurement.time.timestamp(),
            self._addresses.measured.get(MEASUREMENT_TIME),
        )
        is_in_seconds = clock and clock.is_whole and clock.scale == 1
        values = {AUTO: 1.0, **measurement.values} | {
            MEASUREMENT_VERSION: formats.MESSAGE,
            MEASUREMENT_TIME: seconds // 1 if is_in_seconds else seconds,
            MEASUREMENT_SEQ: measurement.seq % self._seq_range,
        }
        return {name: values.get(name, math.nan) for name in self._addresses.measured}

    def write(self, values: Values) -> None:
        """Take the points of one write request, and deliver the set if they commit it.

        Single writes from before the first measurement wait for it, and other sets are ignored.
        """
        with self._lock:
            latest, echo = self._latest, values.get(SETPOINT_SEQ, math.nan)
            if latest and float(echo).is_integer():
                self._link.image.write(values | {SETPOINT_SEQ: self._unwrapped(int(echo), latest)})
            else:
                self._link.image.write(values)
            values = {n: v for n, v in values.items() if n not in self._addresses.tags}
            if self._under_plc or not (latest or self._single):
                return
            if latest and self._single:
                self._deliver_single(values, latest.time)
                return
            self._fresh |= values
            if latest and SETPOINT_SEQ in values:
                self._commit(latest)

    def _deliver_single(self, values: Values, now: pd.Timestamp) -> None:
        """Deliver a write as a set of its own, in place of waiting ones that it overwrites."""
        if signals := _signals(values):
            self._link.deliver(
                Setpoints(now, None, signals, now + self._life),
                supersedes=lambda earlier: earlier.values.keys() <= signals.keys(),
            )

    def _unwrapped(self, echo: int, latest: Measurement) -> int:
        """Return the latest measurement's `seq` that a wrapped echo can refer to."""
        return latest.seq - (latest.seq - echo) % self._echo_range

    def _commit(self, latest: Measurement) -> None:
        """Deliver the staged values, on top of the previous set if that has not expired.

        A malformed set is discarded, and counted among the link's error events.
        """
        fresh, self._fresh, before = self._fresh, {}, self._committed
        if before and before.valid_until <= latest.time:
            before = None
        try:
            if not fresh[SETPOINT_SEQ].is_integer():
                raise MalformedError("'seq' is not a whole number")
            if VALID_UNTIL not in self._addresses.commanded:
                until = latest.time + self._life
            elif VALID_UNTIL in fresh or before is None:
                until = timestamp(fresh.get(VALID_UNTIL), "valid_until")
            else:
                until = before.valid_until
        except MalformedError as error:
            self._link.count(error.event, str(error))
            return
        seq = self._unwrapped(int(fresh[SETPOINT_SEQ]), latest)
        is_release = until <= latest.time and not _signals(fresh)
        values = (before.values if before and not is_release else {}) | _signals(fresh)
        self._committed = Setpoints(latest.time, seq, values, until)
        self._link.deliver(self._committed)


class Assembly:
    """The controller's side of the handshake: it turns polled points into measurements.

    If no point is mapped for `time`, the local clock is used. If none is mapped for `seq`, the time
    in seconds is used.
    """

    def __init__(self, link: ControllerLink, addresses: Addresses) -> None:
        self._link, self._measured = link, addresses.measured
        self._last: tuple[float, float] | None = None

    def restart(self) -> None:
        """Forget the last measurement, so that the next poll delivers it again.

        After a reconnection, the plant may still be waiting for the answer to it.
        """
        self._last = None

    def look(self, values: Mapping[str, float]) -> bool:
        """Deliver the polled values and return True if they are a new, valid measurement.

        A measurement is new if its time or `seq` has changed. The caller must ensure that all
        values belong to the same measurement.
        """
        seconds = (
            values[MEASUREMENT_TIME] if MEASUREMENT_TIME in self._measured else time.time() // 1
        )
        seq = values[MEASUREMENT_SEQ] if MEASUREMENT_SEQ in self._measured else seconds
        # A server that has just started has no time yet.
        if not (seconds > 0 and math.isfinite(seq)) or (seconds, seq) == self._last:
            return False
        self._last = seconds, seq
        try:
            if values.get(MEASUREMENT_VERSION, 0) > 0:  # a gateway need not fill it in
                require_readable(values[MEASUREMENT_VERSION])
            moment = timestamp(seconds, "time")
        except MalformedError as error:
            self._link.count(error.event, str(error))
            return False
        self._link.deliver(Measurement(moment, int(seq), _signals(values)))
        return True


def _signals(values: Mapping[str, float]) -> Values:
    """Return the values without the handshake points."""
    return {name: value for name, value in values.items() if name not in HANDSHAKE}


def _counter_range(point: DataPoint | None) -> int:
    """Return the number of values after which a sequence number in this point wraps around."""
    return int(min(point.limits[1], 2**53)) + 1 if point else 1

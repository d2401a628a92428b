"""Graceful shutdown: Ctrl-C, SIGTERM or a closed terminal asks a run to stop between steps."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event


@contextmanager
def polite_stop() -> Iterator[Event]:
    """Yield an event that the first stop signal sets. A second signal has its usual effect."""
    stopped = Event()
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        usual[signal.SIGHUP] = signal.getsignal(signal.SIGHUP)

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def note(*_: object) -> None:
        stopped.set()
        restore()

    for number in usual:
        signal.signal(number, note)
    try:
        yield stopped
    finally:
        restore()

"""A process that works beside this one, and ends in order when this one does, however it does."""

import os
import signal
import subprocess
import sys
from importlib import import_module
from threading import Event, Thread


def start(module: str, *arguments: object, niceness: int = 0) -> subprocess.Popen[bytes]:
    """Run the `main(ended)` of a module. `ended` is set once the process's input is closed."""
    program = f"from heatloop.companion import _run; _run({module!r}, {niceness})"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        process_group=0,  # Ctrl-C is for the parent
    )


def _run(module: str, niceness: int) -> None:
    def await_end() -> None:
        os.read(sys.stdin.fileno(), 1)
        ended.set()

    # A service manager sends SIGTERM to all processes at once, while the parent has more to do.
    signal.signal(signal.SIGTERM, lambda *_: None)
    if hasattr(os, "nice"):
        os.nice(niceness)
    ended = Event()
    Thread(target=await_end, daemon=True).start()
    import_module(module).main(ended)

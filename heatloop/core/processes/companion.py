"""A child that works by itself, and ends in order when this process does, however it does."""

import os
from contextlib import suppress
from importlib import import_module
from threading import Event, Thread

from heatloop.core.processes.children import Child, become_child, reply


def start(module: str, *arguments: object, niceness: int = 0) -> Child:
    """Run the `main(ended)` of a module. `ended` is set once the child's input is closed, and
    what `main` returns is its only reply."""
    program = f"from heatloop.core.processes.companion import _run; _run({module!r}, {niceness})"
    return Child("-c", program, *arguments)


def _run(module: str, niceness: int) -> None:
    def await_end() -> None:
        os.read(requests.fileno(), 1)
        ended.set()

    (requests, replies), ended = become_child(niceness), Event()
    Thread(target=await_end, daemon=True).start()
    if (result := import_module(module).main(ended)) is not None:
        with suppress(BrokenPipeError):
            reply(replies, result)

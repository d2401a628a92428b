"""Companion processes: children that work on their own, and end cleanly with their parent.

A companion watches its input pipe, which closes however the parent ends.
"""

import os
from contextlib import suppress
from importlib import import_module
from threading import Event, Thread

from heatloop.core.processes.children import Child, become_child, reply


def start(module: str, *arguments: object, niceness: int = 0) -> Child:
    """Start a companion process that runs the function `main(ended)` of `module`.

    The event `ended` is set once the child's input is closed. What `main` returns, unless None, is
    the child's only reply.
    """
    program = f"from heatloop.core.processes.companion import _run; _run({module!r}, {niceness})"
    return Child("-c", program, *arguments)


def _run(module: str, niceness: int) -> None:
    """Run the module's `main` inside the child, with a thread that watches for the parent's end."""

    def await_end() -> None:
        os.read(requests.fileno(), 1)
        ended.set()

    (requests, replies), ended = become_child(niceness), Event()
    Thread(target=await_end, daemon=True).start()
    if (result := import_module(module).main(ended)) is not None:
        with suppress(BrokenPipeError):
            reply(replies, result)

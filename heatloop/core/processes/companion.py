"""Companion processes: background child processes that are told when their parent ends.

A companion takes no requests. It waits for end-of-file on its standard input, which arrives when
the parent closes the pipe, exits or is killed.
"""

import os
from contextlib import suppress
from importlib import import_module
from threading import Event, Thread

from heatloop.core.processes.children import Child, become_child, reply


def start(module: str, *arguments: object, niceness: int = 0) -> Child:
    """Start a companion process that runs the function `main(ended)` of `module`.

    `main` finds the `arguments` as strings in `sys.argv[1:]`. `niceness` lowers the child's CPU
    priority, except on Windows.

    The event `ended` is set once the child's standard input is closed. `main` must then return by
    itself, as the child ignores SIGTERM. Its result, unless None, is pickled to the child's
    standard output. `Child.communicate()` closes the input and collects that result, whereas
    `Child.close()` kills the child at once.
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

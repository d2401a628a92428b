"""A background asyncio loop, through which synchronous code drives the protocol libraries."""

import asyncio
from collections.abc import Coroutine
from threading import Thread
from typing import Any, TypeVar

T = TypeVar("T")


class Background:
    """An event loop that runs on a daemon thread of its own until it is closed."""

    def __init__(self, name: str) -> None:
        self.loop = asyncio.new_event_loop()
        self._thread = Thread(target=self.loop.run_forever, name=name, daemon=True)
        self._thread.start()

    def run(self, job: Coroutine[Any, Any, T]) -> T:
        """Run a coroutine on the loop, and block until it returns its result."""
        return asyncio.run_coroutine_threadsafe(job, self.loop).result()

    def start(self, job: Coroutine[Any, Any, Any]) -> None:
        """Schedule a coroutine on the loop without waiting for it."""
        asyncio.run_coroutine_threadsafe(job, self.loop)

    def close(self) -> None:
        """Cancel all tasks and stop the thread. A second call does nothing."""
        if not self.loop.is_closed():
            self.run(_cancel_all())
            self.loop.call_soon_threadsafe(self.loop.stop)
            self._thread.join()
            self.loop.close()


async def _cancel_all() -> None:
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    await asyncio.sleep(0)  # lets closed sockets go

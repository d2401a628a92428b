"""The pytest fixture `heatloop_twin`, which pytest finds wherever heatloop is installed."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from heatloop.runtime.live.background_twin import BackgroundTwin

_STARTED = pytest.StashKey[list["BackgroundTwin"]]()


@pytest.fixture
def heatloop_twin(
    request: pytest.FixtureRequest, tmp_path: Path
) -> Iterator[Callable[..., "BackgroundTwin"]]:
    """A function that starts a paused twin, with the arguments of `heatloop.start_twin`.

    The twin ends with the test, and the test fails if one of its verdicts does, such as for a trip
    that no fault has caused. A test that calls `finish` itself judges the verdicts itself.
    """
    from heatloop.runtime.live.background_twin import start_twin

    started: list[BackgroundTwin] = []
    request.node.stash[_STARTED] = started
    with ExitStack() as stack:

        def start(scenario: str | Path | None = None, **options: Any) -> "BackgroundTwin":
            out = tmp_path / f"twin{len(started) + 1}"
            started.append(stack.enter_context(start_twin(scenario, **{"out": out, **options})))
            return started[-1]

        yield start


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Judge the twins of a test that has passed, so that their verdicts count as its own."""
    yield
    failures = [
        f"{verdict.title}: {verdict.evidence} (see {twin.folder})"
        for twin in item.stash.get(_STARTED, [])
        if not twin.is_finished
        for verdict in twin.finish()
        if not verdict.passed
    ]
    if failures:
        pytest.fail("\n".join(failures), pytrace=False)

"""What a run shows in the terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table

from heatloop.loop.scenario import Scenario
from heatloop.record import wording
from heatloop.record.folder import REPORT
from heatloop.record.summary import Run


@contextmanager
def progress_bar(scenario: Scenario) -> Iterator[Callable[[int], None]]:
    """Yields the function to call with the number of steps done."""
    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("preparing", total=scenario.steps)
        running = scenario.controller + ("" if scenario.weather else ", synthetic weather")

        def advance(done: int) -> None:
            doing = "writing the report" if done == scenario.steps else running
            bar.update(task, completed=done, description=doing)

        yield advance


def print_result(run: Run) -> None:
    summary = run.summary
    console = Console(markup=False, highlight=False, emoji=False)
    notes = Console(stderr=True, markup=False, highlight=False, emoji=False)
    for note in wording.notes(summary):
        notes.print(f"note: {note}", soft_wrap=True)

    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in wording.columns(summary):
        table.add_column(name, justify="right")
    for line in wording.lines(summary):
        if line.headline:
            table.add_row(line.label, *line.cells)
    console.print(f"{summary['plant']}: {wording.period(summary)}", style="bold", soft_wrap=True)
    console.print(wording.inputs(summary), soft_wrap=True)
    console.print(table)
    console.print(f"Report: {run.folder / REPORT}", soft_wrap=True)

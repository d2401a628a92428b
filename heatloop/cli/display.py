"""What a run shows in the terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.markup import escape
from rich.table import Table

from heatloop.loop.scenario import Scenario
from heatloop.plant.file import load_plant
from heatloop.record import wording
from heatloop.record.folder import REPORT
from heatloop.record.junit import Suite
from heatloop.record.summary import Run, Summary


@contextmanager
def progress_bar(
    scenario: Scenario, doing: str, simulated: bool = True
) -> Iterator[Callable[[int], None]]:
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
        total = scenario.steps if simulated or "days" in scenario.model_fields_set else None
        task = bar.add_task("preparing", total=total)
        synthetic = simulated and not scenario.weather and not load_plant(scenario.plant).is_foreign
        running = escape(doing) + ", synthetic weather" * synthetic

        def advance(done: int) -> None:
            bar.update(task, completed=done, description="finishing" if done == total else running)

        yield advance


def print_result(run: Run) -> None:
    summary = run.summary
    _print_figures(
        summary, f"{summary['plant']}: {wording.period(summary)}", wording.inputs(summary)
    )
    _console().print(f"Report: {run.folder / REPORT}", soft_wrap=True)


def print_control(run: Run) -> None:
    summary = run.summary
    sent = "none was sent" if summary["shadow"] else "sent"
    detail = f"{summary['steps']} sets of setpoints on {summary['link']['url']}, {sent}."
    _print_figures(summary, f"{summary['plant']}: {wording.period(summary)}", detail)
    _console().print(f"Report: {run.folder / REPORT}", soft_wrap=True)


def print_verdicts(suite: Suite, synthetic: bool) -> None:
    console, weather = _console(), ", synthetic weather" if synthetic else ""
    console.print(f"{suite.name} ({suite.folder}{weather})", style="bold", soft_wrap=True)
    for verdict in suite.verdicts:
        word, style = ("pass", "green") if verdict.passed else ("FAIL", "bold red")
        console.print(f"  {word}", style=style, end="")
        console.print(f"  {verdict.title}: {verdict.evidence}", soft_wrap=True)


def _print_figures(summary: Summary, title: str, detail: str) -> None:
    for note in wording.notes(summary):
        _console(stderr=True).print(f"note: {note}", soft_wrap=True)
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in wording.columns(summary):
        table.add_column(name, justify="right")
    for line in wording.lines(summary):
        if line.headline:
            table.add_row(line.label, *line.cells)
    console = _console()
    console.print(title, style="bold", soft_wrap=True)
    console.print(detail, soft_wrap=True)
    console.print(table)


def _console(stderr: bool = False) -> Console:
    """One that leaves users' text as it is."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)

"""What the commands show in the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box, progress
from rich.console import Console
from rich.markup import escape
from rich.table import Table

from heatloop.forecast.score import Score, Trial
from heatloop.loop.scenario import Scenario
from heatloop.plant.file import load_plant
from heatloop.record import wording
from heatloop.record.folder import REPORT
from heatloop.record.junit import Suite
from heatloop.record.report.scores import grids, heading
from heatloop.record.summary import Run, Summary


@contextmanager
def progress_bar(
    scenario: Scenario, doing: str, simulated: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields the function to call with the number of steps done."""
    with _bar(progress.MofNCompleteColumn()) as bar:
        total = scenario.steps if simulated or "days" in scenario.model_fields_set else None
        task = bar.add_task("preparing", total=total)
        synthetic = simulated and not scenario.weather and not load_plant(scenario.plant).is_foreign
        running = escape(doing) + ", synthetic weather" * synthetic

        def advance(done: int) -> None:
            bar.update(task, completed=done, description="finishing" if done == total else running)

        yield advance


@contextmanager
def download_bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """Without a terminal, each download gets a line."""
    with _bar(progress.TaskProgressColumn()) as bar:
        tasks: dict[str, progress.TaskID] = {}

        def advance(name: str, done: int, total: int | None) -> None:
            if name not in tasks:
                for task in bar.task_ids:
                    bar.remove_task(task)
                tasks[name] = bar.add_task(escape(name), total=total)
                if bar.disable:
                    _console(stderr=True).print(f"fetching {name}", soft_wrap=True)
            if tasks[name] in bar.task_ids:
                bar.update(tasks[name], completed=done)

        yield advance


@contextmanager
def scoring_bar(forecasts: int) -> Iterator[Callable[[str], Callable[[int], None]]]:
    """Yields what gives each model its function to call with the number of forecasts made."""
    with _bar(progress.MofNCompleteColumn()) as bar:
        task = bar.add_task("", total=forecasts)

        def of_model(name: str) -> Callable[[int], None]:
            bar.reset(task, description=f"training {name}")
            return lambda done: bar.update(task, completed=done, description=f"scoring {name}")

        yield of_model


def _bar(count: progress.ProgressColumn) -> progress.Progress:
    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        count,
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )


def print_scores(trial: Trial, scores: Sequence[Score], page: Path) -> None:
    console = _console()
    console.print(f"{heading(trial)}.\n", soft_wrap=True)
    for grid in grids(scores):
        table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for name in grid.columns:
            table.add_column(name, justify="right")
        for row in grid.rows:
            table.add_row(*row)
        console.print(grid.title, style="bold")
        console.print(table)
    console.print(f"Plots: {page}", soft_wrap=True)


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

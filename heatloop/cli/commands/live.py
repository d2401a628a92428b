"""`heatloop live`: the control of a twin that runs with `--live`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatloop.core.errors import InputError, RunError

if TYPE_CHECKING:
    from heatloop.runtime.live.client import LiveTwin

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Control a twin that runs with --live."
)

Folder = Annotated[Path, typer.Argument(metavar="RUN_DIR", show_default=False)]
File = Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]


def _twin(folder: Path) -> "LiveTwin":
    from heatloop.runtime.live.client import LiveTwin

    return LiveTwin(folder)


@app.command()
def status(
    folder: Folder,
    signals: Annotated[list[str] | None, typer.Argument(metavar="[SIGNAL]...")] = None,
) -> None:
    """Print who is in charge, and the true values of signals, in whose names * is a wildcard."""
    import json
    from fnmatch import filter as matching

    from heatloop.core.errors import suggest

    found = _twin(folder).status()
    values = found.pop("values")
    for pattern in signals or ():
        if not (names := matching(values, pattern)):
            raise InputError(f"this twin has no '{pattern}'; {suggest(pattern, values)}")
        found.setdefault("values", {}).update({name: values[name] for name in names})
    json.dump(found, sys.stdout, indent=2)
    typer.echo()


@app.command()
def pause(folder: Folder) -> None:
    """Stop the plant's clock."""
    _twin(folder).pause()


@app.command()
def resume(folder: Folder) -> None:
    """Let the plant's clock run on."""
    _twin(folder).resume()


@app.command()
def step(
    folder: Folder, length: Annotated[str, typer.Argument(metavar="[TICKS|TIME]")] = "1"
) -> None:
    """Run for one tick, for several, or for a time such as 30s, and then pause."""
    _twin(folder).step(int(length) if length.isdecimal() else length)


@app.command()
def wait(
    folder: Folder,
    condition: Annotated[str, typer.Argument(metavar="CONDITION")],
    within: Annotated[str, typer.Option(metavar="TIME", help="The longest wait.")] = "10min",
) -> None:
    """Run until a condition such as "hp.running" holds, and print the seconds that it took."""
    try:
        typer.echo(f"{_twin(folder).wait_until(condition, within):g}")
    except TimeoutError as error:
        raise RunError(str(error)) from None


@app.command()
def speed(folder: Folder, speed: Annotated[float, typer.Argument(metavar="X")]) -> None:
    """Run plant time at X times the clock."""
    _twin(folder).set_speed(speed)


@app.command()
def inject(
    folder: Folder,
    fault: Annotated[str, typer.Argument(metavar="TYPE")],
    keys: Annotated[list[str] | None, typer.Argument(metavar="[KEY=VALUE]...")] = None,
) -> None:
    """Inject a fault now, such as: heat_pump_trip device=hp lasts=30s."""
    if strays := [item for item in keys or () if "=" not in item or item.startswith("type=")]:
        raise InputError(f"write each key like device=hp, not {strays[0]!r:.60}")
    _twin(folder).inject(fault, **dict(item.split("=", 1) for item in keys or ()))


@app.command()
def clear(
    folder: Folder, which: Annotated[str | None, typer.Argument(metavar="[TYPE|NAME]")] = None
) -> None:
    """End all active faults, or those of one type or on one device, loop or signal."""
    _twin(folder).clear(which)


@app.command(context_settings={"ignore_unknown_options": True})  # a value may be negative
def force(
    folder: Folder,
    signal: Annotated[str, typer.Argument(metavar="SIGNAL")],
    value: Annotated[float, typer.Argument(metavar="VALUE")],
) -> None:
    """Hold a reading, a setpoint or a disturbance at a value."""
    _twin(folder).force(signal, value)


@app.command()
def release(
    folder: Folder, signal: Annotated[str | None, typer.Argument(metavar="[SIGNAL]")] = None
) -> None:
    """End the forcing of one signal, or of all."""
    _twin(folder).release(signal)


@app.command()
def save(
    folder: Folder,
    file: File,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write the twin's state to a file."""
    if file.exists() and not overwrite:
        raise InputError(f"{file} is there already; choose another name, or add --overwrite")
    _twin(folder).save(file)


@app.command()
def restore(folder: Folder, file: File) -> None:
    """Continue from a saved state."""
    _twin(folder).restore(file)


@app.command()
def stop(folder: Folder) -> None:
    """End the run, and complete its folder."""
    _twin(folder).stop()

"""The terminal output of `heatloop calibrate`: the fitted parameters and the validation errors."""

import math
from contextlib import AbstractContextManager

from heatloop.cli.display import console, plain_table
from heatloop.core.timebase import STEP, iso
from heatloop.study.calibration.calibrate import Calibration, GroupFit
from heatloop.study.calibration.fitting import Fitted
from heatloop.study.calibration.log import Log


def working() -> AbstractContextManager[object]:
    """Return a context that shows a spinner on stderr while the fit runs."""
    return console(stderr=True).status("fitting")


def print_calibration(log: Log, calibration: Calibration, ending: str) -> None:
    """Print the parameters and held-out errors before and after the fit, then `ending`."""
    for remark in log.remarks:
        console(stderr=True).print(f"note: {remark}", soft_wrap=True)
    values = plain_table("Key", "Before", "After", "Standard error")
    errors = plain_table("Error in the held-out part", "Before", "After")
    notes = []
    for outcome in calibration.outcomes:
        for fitted in outcome.fitted:
            values.add_row(fitted.parameter.name, f"{fitted.parameter.start:.4g}", *_cells(fitted))
        if outcome.before is not None and outcome.after is not None:
            cells = (f"{error:.3g} {outcome.unit}" for error in (outcome.before, outcome.after))
            errors.add_row(f"{outcome.name}: {outcome.quantity}", *cells)
        notes += _notes(outcome)

    out, held_out = console(), iso(calibration.held_out_from)
    period = (
        f"from {iso(log.steps[0])} to {held_out}, and held out until {iso(log.steps[-1] + STEP)}"
    )
    out.print(f"Fitted to {log.file} {period}.", soft_wrap=True)
    out.print(values)
    if errors.row_count:
        out.print(errors)
    for line in (*notes, ending):
        out.print(line, soft_wrap=True)


def _cells(fitted: Fitted) -> tuple[str, str]:
    """Format a fitted value and its standard error, which is blank if infinite or huge."""
    error = fitted.standard_error
    known = math.isfinite(error) and error < 100 * max(
        fitted.parameter.start, fitted.parameter.size
    )
    return (
        "undetermined" if fitted.value is None else f"{fitted.value:.4g}",
        f"{error:.2g}" if known else "",
    )


def _notes(outcome: GroupFit) -> list[str]:
    """Return the warnings about one group: missing data, undetermined values or a worse fit."""
    if outcome.lacking:
        return [f"{outcome.name}: the log lacks {outcome.lacking}; see --signal."]
    notes = []
    if left := [fitted.parameter.name for fitted in outcome.fitted if fitted.value is None]:
        notes.append(f"Left as before, as the data cannot determine them: {', '.join(left)}.")
    if len(left) == len(outcome.fitted):
        return notes
    if outcome.before is None or outcome.after is None:
        notes.append(f"{outcome.name}: the held-out part has no data to check the fit.")
    elif outcome.after > 1.02 * outcome.before:
        notes.append(f"{outcome.name}: the fit is worse in the held-out part; do not trust it.")
    return notes

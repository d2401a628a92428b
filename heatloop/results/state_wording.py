"""The words for a controller's states and its sets, in the terminal and the report."""

from heatloop.core.controller_state import ControllerState
from heatloop.results.summary import Summary


def steps_by_state(summary: Summary) -> str:
    """List the steps in each state, such as `90 in control, 6 released`, or return ""."""
    counts = summary.get("steps_by_state") or {}
    return ", ".join(f"{counts[state]:,} {state}" for state in ControllerState if counts.get(state))


def sets_sent(summary: Summary) -> str:
    """Say how many sets of a controller that ran alone have reached the plant."""
    url, count = summary["link"]["url"], summary["sets_written"]
    if summary["shadow"]:
        return f"{summary['steps']:,} sets of setpoints on {url}, none was sent."
    return f"{count:,} {'set' if count == 1 else 'sets'} of setpoints sent on {url}."


def took_no_set(summary: Summary) -> bool:
    """Return whether a controller that ran alone has commanded, but the plant has taken nothing."""
    counts = summary.get("steps_by_state") or {}
    has_commanded = any(counts.get(state) for state in ControllerState if state.commands)
    return has_commanded and summary.get("sets_written") == 0


def write_notes(summary: Summary) -> list[str]:
    """Return the caveats on what a controller has written to the plant."""
    notes = ["the controller has commanded, but the plant took no set"] * took_no_set(summary)
    if refused := summary.get("write_refused"):
        notes.append(f"the plant has refused a write: {refused}")
    return notes

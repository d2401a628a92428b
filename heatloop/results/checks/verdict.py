"""The verdict on one criterion, as the terminal, the report and `verdicts.json` give it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """The outcome of one check, with a phrase that gives the evidence."""

    title: str
    passed: bool
    evidence: str
    limits: str = ""
    """The criterion in words, with its limits. A test's implicit verdicts have none."""
    worst: float | None = None
    """The value that came nearest to the limits, or went furthest beyond them."""
    unit: str = ""
    time: str | None = None
    """The plant time of that value, or of the event that failed the test, in ISO 8601."""
    signals: tuple[str, ...] = ()
    """The signals that were judged."""

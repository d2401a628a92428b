"""`report.html`: one file that works offline, made from a run folder alone."""

from heatloop.results.report.page import write_report

__all__ = ["write_report"]

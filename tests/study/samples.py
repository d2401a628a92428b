"""Short studies, and work that misbehaves."""

import os
import time
from pathlib import Path

import pandas as pd

SHORT = """
[scenario]
start = 2025-06-02T07:00:00
days = 0.05
horizon = "1h"
"""
TIMES = ["solve_s_p50", "solve_s_p99", "solve_s_max"]


def study_file(folder, text, head="", scenario=SHORT):
    path = folder / "s.toml"
    path.write_text(f"{head}\n{scenario}\n{text}", encoding="utf-8")
    return path


def results(folder):
    """Without the times, which never repeat."""
    return pd.read_csv(folder / "results.csv", dtype={"run": str}).drop(
        columns=TIMES, errors="ignore"
    )


def misbehave(scenario, how):
    print("a job may print")
    if how == "crash":
        os._exit(7)
    if how == "bug":
        raise KeyError("oops")
    return {"process": os.getpid()}


def meet(scenario, folder, name, others):
    """Waits for the `others` to start, if any, and tells who else was at work meanwhile."""
    Path(folder, name).touch()
    while not all(Path(folder, other).exists() for other in others):
        time.sleep(0.01)
    time.sleep(0.3)
    seen = sorted(path.name for path in Path(folder).iterdir())
    time.sleep(0.3)
    Path(folder, name).unlink()
    return {"seen": seen}

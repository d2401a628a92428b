"""A week beside the first release, a quarter with and without `--split`, and whole years.

All parts take over an hour; run nothing else meanwhile. Finished runs are kept in `--results`, so
the same command goes on where it was stopped. The release comes from this repository's history.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import bremen
from benchmarks.solver.views import print_head, print_row
from benchmarks.timed_run import ROOT, TimedRun, timed_run
from heatloop.results.summary import paid_for_energy_eur

RELEASE, SEEDS = "561752f", range(3)
COST, IN_BAND = "cost_net_of_storage_eur", "supply_in_band_share"
YEAR = [*bremen.arguments("2023-01-01", 365), "--fill-gaps", "--split=30", "--record=900"]
QUARTER = [*bremen.arguments("2023-07-01", 90), "--fill-gaps", "--record=900"]

Run = Callable[..., TimedRun]


def week(run: Run, options: argparse.Namespace) -> None:
    print_head(["Seed", "Code", "Time", "Cost, net of stored heat", "CO2", "Supply in band"])
    seconds = []
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE, "heatloop"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for seed in SEEDS:
            for name, code in ((RELEASE, Path(release)), ("present", ROOT)):
                summer = bremen.arguments(bremen.REFERENCE_WEEKS["summer"], 7)
                done = run(f"week {seed} {name}", [*summer, f"--seed={seed}"], code)
                seconds.append(done.seconds)
                figures = done.summary
                cells = f"{figures[COST]:.2f} EUR", f"{figures['co2_kg']:.1f} kg"
                print_row(seed, name, f"{done.seconds:.0f} s", *cells, f"{figures[IN_BAND]:.2%}")
    print(f"\nThe week takes {np.sum(seconds[1::2]) / np.sum(seconds[::2]):.2f} of the time.")


def quarter(run: Run, options: argparse.Namespace) -> None:
    print_head(["Quarter", "Time", "Cost, net of stored heat", "Off by", "Error that it states"])
    arguments = [*QUARTER, f"--controller={options.controller}"]
    whole = run(f"quarter {options.controller}", arguments)
    split = run(f"quarter {options.controller} split", [*arguments, "--split=15"])
    off = (split.summary[COST] - whole.summary[COST]) / paid_for_energy_eur(whole.summary["rules"])
    stated = f"{split.summary['split']['seam_error_eur']:.2f} EUR"
    for name, done, more in (("Whole", whole, ("", "")), ("Split", split, (f"{off:.2%}", stated))):
        print_row(name, f"{done.seconds:.0f} s", f"{done.summary[COST]:.2f} EUR", *more)


def year(run: Run, options: argparse.Namespace) -> None:
    print_head(["Year", "Time", "Memory", "Folder", "Saving", "Seams' error", "Supply in band"])
    name = f"{Path(options.plant).stem}, {options.controller}"
    chosen = [f"--plant={options.plant}", f"--controller={options.controller}"]
    done = run(f"year {name}", [*YEAR, *chosen])
    sizes = f"{done.seconds / 60:.1f} min", f"{done.memory_mb:.0f} MB", f"{done.folder_mb:.0f} MB"
    euros = done.summary["saving_eur"], done.summary["split"]["seam_error_eur"]
    print_row(name, *sizes, *(f"{eur:.0f} EUR" for eur in euros), f"{done.summary[IN_BAND]:.2%}")


PARTS = {part.__name__: part for part in (week, quarter, year)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=PARTS)
    parser.add_argument("--controller", default="bo-ipopt", help="of the quarter and the year")
    parser.add_argument("--plant", default="herzberg", help="of the year")
    parser.add_argument("--results", type=Path, default=Path("runs", "long_runs.json"))
    options = parser.parse_args()
    kept = json.loads(options.results.read_bytes()) if options.results.exists() else {}

    def run(name: str, arguments: list[str], code: Path = ROOT) -> TimedRun:
        if name not in kept:
            kept[name] = timed_run(arguments, code)
            options.results.parent.mkdir(exist_ok=True)
            options.results.write_text(json.dumps(kept))
        return TimedRun(*kept[name])

    for part in options.parts:
        PARTS[part](run, options)


if __name__ == "__main__":
    main()

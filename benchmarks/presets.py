"""Every preset in a real week of each season, under a thermostat, the rules and the controller.

The controller's weeks take about 40 minutes in all. Finished runs are kept in `--results`, so the
same command goes on where it was stopped. `--tune` tunes the presets' rules instead, on other days.
"""

import argparse
import json
import tempfile
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import heatloop
from benchmarks import bremen
from benchmarks.solver.views import print_head, print_row
from benchmarks.thermostat import SETTINGS, Thermostat
from heatloop.controller.user_controller import UserController
from heatloop.plant.file import PRESETS
from heatloop.results.summary import Summary
from heatloop.runtime.controllers import build_baseline
from heatloop.runtime.run_completion import figures_under
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.study.jobs.pool import open_pool
from heatloop.study.tuning.search import tune

WEEKS = {
    "winter": "2023-01-16",
    "spring": "2023-04-17",
    "summer": "2023-08-07",
    "autumn": "2023-10-23",
}
COST, IN_BAND = "cost_net_of_storage_eur", "supply_in_band_share"
HELD_SHARE = 0.995
LOAD, LOAD_MWH = bremen.DATA / "site-load" / "LP_G_G_electroplating.csv", 700
"""The dairy's machines follow a real factory's year, scaled to so much electricity."""


def site_load(folder: Path) -> Path:
    """Write the factory's load of 2017 on the same weekdays and clock times of 2023."""
    rows = pd.read_csv(LOAD, sep=None, engine="python")
    local = pd.to_datetime(rows.iloc[:, 0], utc=True).dt.tz_convert("Europe/Berlin")
    times = (local.dt.tz_localize(None) + pd.Timedelta(weeks=313)).dt.tz_localize(
        "Europe/Berlin", ambiguous="NaT", nonexistent="NaT"
    )
    load = pd.DataFrame({"start": times, "load [kW]": rows.iloc[:, 1] * LOAD_MWH / 1000})
    load.dropna().to_csv(path := folder / "load.csv", index=False)
    return path


def scenario_of(preset: str, load: Path, start: str | None, **options: Any) -> heatloop.Scenario:
    """Return a week with spot prices and for the least cost, or without a start the whole year."""
    keys: dict[str, Any] = bremen.options(start or "", 7, spot_prices=True) | {
        "plant": preset,
        "co2_weight": 0,
    }
    keys |= {"fill_gaps": True} | ({"load": load} if preset == "dairy" else {})
    keys = keys if start else {k: v for k, v in keys.items() if k not in ("start", "days")}
    return heatloop.load_scenario(**keys | options)


def without_mpc(scenario: heatloop.Scenario) -> Summary:
    """Return the KPIs under the rules, and under the thermostat with each of its settings."""
    inputs = read_inputs(scenario)
    known = inputs.for_controller
    rules = figures_under(build_baseline(known), inputs, scenario.steps)
    peers = (UserController(Thermostat(known.plant, s), build_baseline(known)) for s in SETTINGS)
    others = [figures_under(peer, inputs, scenario.steps) for peer in peers]
    return {"rules": rules, "thermostats": others}


def best_thermostat(weeks: list[Summary]) -> int:
    """Return the one setting for all seasons that costs least among those that hold the band."""

    def rank(setting: int) -> tuple[float, float]:
        own = [week["thermostats"][setting] for week in weeks]
        missed = max(HELD_SHARE - min(figures[IN_BAND] for figures in own), 0)
        return missed, sum(figures[COST] for figures in own)

    return min(range(len(SETTINGS)), key=rank)


def cells(figures: Summary) -> str:
    starts = sum(own.get("starts") or 0 for own in figures["devices"].values())
    return f"{figures[COST]:,.0f} EUR, {figures[IN_BAND]:.2%}, {starts}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", nargs="+", default=list(PRESETS), choices=PRESETS)
    parser.add_argument("--rules-only", action="store_true", help="leave out the controller")
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--results", type=Path, default=Path("runs", "presets.json"))
    options = parser.parse_args()
    kept = json.loads(options.results.read_bytes()) if options.results.exists() else {}

    def once(name: str, run: Callable[[], Summary]) -> Summary:
        if name not in kept:
            kept[name] = run()
            options.results.parent.mkdir(exist_ok=True)
            options.results.write_text(json.dumps(kept))
        return dict(kept[name])

    def controlled(preset: str, start: str) -> Summary:
        scenario = scenario_of(preset, load, start, out=Path(folder, "run"), record=900)
        return heatloop.run(scenario, overwrite=True).summary

    with tempfile.TemporaryDirectory() as folder:
        load = site_load(Path(folder))
        for preset in options.plants if options.tune else ():
            with closing(open_pool()) as pool:
                tuned = tune(scenario_of(preset, load, None), pool)
            starts = [f"{period.start:%Y-%m-%d}" for period in tuned.periods]
            print(preset, starts, tuned.before, tuned.after, tuned.rules, sep="\n  ", flush=True)
        if options.tune:
            return
        print("Each cell has the cost net of stored heat, the supply in band, and the starts.")
        print_head(["Plant", "Week", "Thermostat", "Rules", "Controller", "Fallbacks"])
        for preset in options.plants:
            weeks = [
                once(f"{preset} {season}", partial(without_mpc, scenario_of(preset, load, start)))
                for season, start in WEEKS.items()
            ]
            for (season, start), week in zip(WEEKS.items(), weeks, strict=True):
                row = [cells(week["thermostats"][best_thermostat(weeks)]), cells(week["rules"])]
                if not options.rules_only:
                    own = once(f"{preset} {season} controller", partial(controlled, preset, start))
                    row += [cells(own), f"{own['fallback_steps'] / own['steps']:.1%}"]
                print_row(preset, season, *row)


if __name__ == "__main__":
    main()

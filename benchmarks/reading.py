"""The time to read fifteen years of 10-minute values, which are made up."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.series.weather.files import read_weather
from tests.series.samples import clear_sky_w_m2, write_dwd_solar, write_dwd_temperature

START, DAYS, TARGET_S = "2009-01-01", 5479, 5.0


def main() -> None:
    rng, count = np.random.default_rng(0), 144 * DAYS
    clear_w_m2 = np.resize(clear_sky_w_m2(START, 1461), count)
    ghi_w_m2 = (0.06 * clear_w_m2 * rng.uniform(0.2, 1, count)).round(1) / 0.06  # to 0.1 J/cm²
    air_temp_c = rng.normal(10, 7, count).round(1)
    with tempfile.TemporaryDirectory() as folder:
        solar, air, own = (Path(folder, name) for name in ("solar.zip", "air.zip", "own.csv"))
        write_dwd_solar(solar, START, ghi_w_m2, ghi_w_m2 / 2, rng.random(count).round(1))
        write_dwd_temperature(air, START, air_temp_c)
        times = pd.date_range(START, periods=count, freq="10min", tz="UTC", name="time")
        pd.DataFrame({"ghi": ghi_w_m2.round(1), "temperature": air_temp_c}, times).to_csv(own)

        print("| Files | Median of three |\n|---|--:|")
        cases = {"DWD solar": [solar], "DWD solar and temperature": [solar, air], "Own CSV": [own]}
        seconds = {
            name: np.median([_timed(paths) for _ in range(3)]) for name, paths in cases.items()
        }
    for name, taken in seconds.items():
        print(f"| {name} | {taken:.1f} s |")
    sys.exit(0 if max(seconds.values()) <= TARGET_S else "the target is missed")


def _timed(paths: list[Path]) -> float:
    began = time.perf_counter()
    read_weather(paths, location=(53.05, 8.8))
    return time.perf_counter() - began


if __name__ == "__main__":
    main()

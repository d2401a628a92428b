"""The real data that the benchmarks run on, in the folder that HEATLOOP_DATA names."""

import os
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("HEATLOOP_DATA", "../shared/data"))
WEATHER = [
    DATA / "dwd" / f"10minutenwerte_{product}_00691_20200101_20231231_hist.zip"
    for product in ("SOLAR", "TU")
]
PRICES = DATA / "smard" / "Gro_handelspreise_202301010000_202501010000_Stunde.csv"
LOCATION = "53.05,8.80"
REFERENCE_WEEKS = {"winter": "2023-01-16", "summer": "2023-08-07"}


def options(start: str, days: float, spot_prices: bool) -> dict[str, Any]:
    """For `load_scenario`."""
    tariff = {"prices": PRICES} if spot_prices else {}
    return {"weather": WEATHER, "location": LOCATION, "start": start, "days": days, **tariff}


def arguments(start: str, days: float) -> list[str]:
    """For `heatloop run`, with spot prices."""
    return [
        f"--{key}={item}"
        for key, value in options(start, days, spot_prices=True).items()
        for item in (value if isinstance(value, list) else [value])
    ]

"""Download of a station's 10-minute weather files from the German weather service (DWD)."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from heatloop.core.errors import InputError, RunError
from heatloop.core.io.files import decode
from heatloop.series.fetch import http
from heatloop.series.fetch.cache import DownloadSource, findings_in, mirror
from heatloop.series.readings import Readings
from heatloop.series.recognise import of_type

SERVER = "https://opendata.dwd.de/climate_environment/CDC/observations_germany/climate/10_minutes"
FARTHEST_KM = 200

_PRODUCTS = {"solar": "SOLAR", "air_temperature": "TU", "wind": "wind"}
_LIST = "solar/recent/zehn_min_sd_Beschreibung_Stationen.txt"
_LISTED = re.compile(r"(?m)^ *(\d+) +\d{8} +(\d{8}) +-?\d+ +([\d.]+) +([\d.]+) +(\S+(?: \S+)*)")
_MAX_TRIED = 15
_EARTH_KM = 6371


class Station(NamedTuple):
    """A DWD station, with its distance from the location that was asked for."""

    distance_km: float
    number: int
    name: str


def nearest(latitude: float, longitude: float, progress: http.Progress | None = None) -> Station:
    """Find the nearest station that measures irradiance. Most listed ones have only sunshine."""
    url = f"{_server()}/{_LIST}"
    rows = _LISTED.findall(decode(http.get(url, progress).content, url))
    if not rows:
        raise RunError(f"{url}: lists no stations; give one with --station")
    last_year = max(int(row[1][:4]) for row in rows)
    stations = sorted(
        Station(_distance_km((latitude, longitude), (float(north), float(east))), int(id_), name)
        for id_, until, north, east, name in rows
        if int(until[:4]) >= last_year - 1
    )
    for station in stations[:_MAX_TRIED]:
        if station.distance_km <= FARTHEST_KM and _measures_irradiance(station.number, progress):
            return station
    raise InputError(
        f"--location: no DWD station within {FARTHEST_KM} km of {latitude:g},{longitude:g} "
        "measures irradiance; elsewhere, use a file of PVGIS or Open-Meteo"
    )


def fetch_station(
    number: int, since: int, cache: Path | None = None, progress: http.Progress | None = None
) -> Path:
    """Download a station's data from the year `since` until today, and return its cache folder."""
    source = DownloadSource(service="dwd", key=f"{number:05}", since=since)
    archives = {product: _archives(product, source) for product in _PRODUCTS}
    if not archives["solar"] and not _measures_irradiance(number, progress):
        raise InputError(
            f"--station: DWD has no irradiance of station {number} since {since}; "
            "give --location for the nearest one that has"
        )
    folder = source.claim(cache)
    for product, names in archives.items():
        for name in names:
            mirror(f"{_server()}/{product}/historical/{name}", folder / name, progress)
        # The last archive grows, and is named after its end.
        starts = {name.rsplit("_", 2)[0] for name in names}
        for path in folder.glob("*_hist.zip"):
            if path.name not in names and path.name.rsplit("_", 2)[0] in starts:
                path.unlink()
    name = f"Meta_Daten_zehn_min_sd_{source.key}.zip"
    with suppress(http.NotThereError):
        mirror(f"{_server()}/solar/meta_data/{name}", folder / name, progress)
    update(folder, source, progress)
    return folder


def update(folder: Path, source: DownloadSource, progress: http.Progress | None = None) -> None:
    """Update a station's files of the last 500 days and of today."""
    for product in _PRODUCTS:
        for period in ("recent", "now"):
            url = _current(product, period, source.key)
            with suppress(http.NotThereError):  # not every station has everything
                mirror(url, folder / url.rpartition("/")[2], progress)


def _server() -> str:
    return os.environ.get("HEATLOOP_DWD_URL", SERVER).rstrip("/")


def _current(product: str, period: str, key: str) -> str:
    """Return the URL of a product's file for the period "recent" or "now"."""
    name = f"10minutenwerte_{_PRODUCTS[product]}_{key}_{'akt' if period == 'recent' else period}"
    return f"{_server()}/{product}/{period}/{name}.zip"


def _archives(product: str, source: DownloadSource) -> list[str]:
    """List the names of a product's historical archives that reach into `source.since` or later."""
    listing = http.get(f"{_server()}/{product}/historical/").content.decode(errors="replace")
    pattern = (
        rf"10minutenwerte_{_PRODUCTS[product]}_{source.key}_\d{{8}}_(\d{{4}})\d{{4}}_hist\.zip"
    )
    return sorted(
        {name[0] for name in re.finditer(pattern, listing) if int(name[1]) >= source.since}
    )


def _measures_irradiance(number: int, progress: http.Progress | None) -> bool:
    """Return whether a station's recent file has GHI in more than half of its rows."""
    url = _current("solar", "recent", f"{number:05}")
    try:
        parts = of_type(Readings, findings_in(http.get(url, progress).content, url))
    except http.NotThereError:
        return False
    return any("ghi_w_m2" in p.frame and p.frame["ghi_w_m2"].notna().mean() > 0.5 for p in parts)


def _distance_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the great-circle distance between two (latitude, longitude) pairs in degrees."""
    (north, east), (other_north, other_east) = np.radians([one, other])
    cosine = np.sin(north) * np.sin(other_north)
    cosine += np.cos(north) * np.cos(other_north) * np.cos(east - other_east)
    return float(_EARTH_KM * np.arccos(np.clip(cosine, -1, 1)))

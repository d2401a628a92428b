"""Weather from files: read, merged, and made complete for a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.errors import InputError
from heatloop.plant.site import Site
from heatloop.series.archive import texts_in
from heatloop.series.climate import TYPICAL_CLEAR_SKY_INDEX, typical_air_temp_c
from heatloop.series.dwd import INTERVAL, read_dwd
from heatloop.series.gaps import Window, bridge, bridge_along
from heatloop.series.readings import QUANTITIES, Readings, StationPosition
from heatloop.series.steps import Floats, resample
from heatloop.series.sun import Sun, SunPath
from heatloop.series.table import MAX_SPAN, MAX_SPAN_YEARS
from heatloop.timebase import iso

_MAX_NIGHT_SHARE = 0.02  # twilight gives far less


@dataclass(frozen=True)
class Weather:
    """The weather of a period, one row a control step."""

    frame: pd.DataFrame
    """Every column of `QUANTITIES`, on a regular UTC index; NaN where unknown."""
    source: str
    """A short label for reports."""
    synthetic: bool = False
    location: tuple[float, float] | None = None
    """Latitude and longitude, if the files tell."""
    remarks: tuple[str, ...] = ()


def read_weather(paths: Sequence[Path]) -> Weather:
    """Merge weather files, given in any order. Gaps stay as they are."""
    found = [item for path in dict.fromkeys(paths) for item in _read_file(path)]
    parts = [item for item in found if isinstance(item, Readings)]
    if not parts:
        raise InputError(
            f"{', '.join(map(str, paths)) or '--weather'}: no measurements; "
            "add a DWD 10-minute solar file (10minutenwerte_SOLAR_...)"
        )
    parts.sort(key=lambda part: (part.quality, part.frame.index[-1], part.name), reverse=True)
    _check_span(parts)
    remarks = [remark for part in parts for remark in part.remarks]
    for better, worse in combinations(parts, 2):
        remarks += _review_overlap(better, worse)

    # The station that measured the irradiance comes first: it is the one to locate.
    by_role = sorted(parts, key=lambda part: "ghi_w_m2" not in part.frame)
    stations = list(dict.fromkeys(part.station for part in by_role))
    if len(stations) > 1:
        remarks.append(f"the weather files are from different places: {', '.join(stations)}")
    positions = {item.station: item for item in found if isinstance(item, StationPosition)}
    located = next((positions[station] for station in stations if station in positions), None)
    remarks += [
        f"the metadata of {station} is ignored: no measurements are from there"
        for station in positions
        if station not in stations
    ]
    return Weather(
        _merge(parts),
        source=", ".join(stations),
        location=(located.latitude, located.longitude) if located else None,
        remarks=tuple(remarks),
    )


def _read_file(path: Path) -> list[Readings | StationPosition]:
    found = [item for name, text in texts_in(path) if (item := read_dwd(name, text))]
    if not found:
        raise InputError(
            f"{path}: not a weather file that heatloop knows; give a DWD 10-minute file, zip or "
            "text, with its header (STATIONS_ID;MESS_DATUM;...)"
        )
    return found


def _check_span(parts: list[Readings]) -> None:
    first = min(parts, key=lambda part: part.frame.index[0])
    last = max(parts, key=lambda part: part.frame.index[-1])
    if last.frame.index[-1] - first.frame.index[0] > MAX_SPAN:
        raise InputError(
            f"{first.name} and {last.name} span more than the limit of {MAX_SPAN_YEARS} years; "
            "leave one out"
        )


def _review_overlap(better: Readings, worse: Readings) -> list[str]:
    """Remark on two files of a station that disagree; refuse two stations that compete."""
    if better.frame.columns.intersection(worse.frame.columns).empty:
        return []
    ours, theirs = better.frame.align(worse.frame, join="inner")
    both = ours.notna() & theirs.notna()
    if better.station != worse.station and both.any(axis=None):
        raise InputError(
            f"{better.name} is from {better.station} and {worse.name} from {worse.station}, and "
            f"both give {QUANTITIES[str(both.any().idxmax())].label} for "
            f"{iso(both.index[both.any(axis=1)][0])}; leave one out"
        )
    if count := (both & (ours != theirs)).any(axis=1).sum():
        return [f"{better.name} is used where {worse.name} differs from it (rows: {count})"]
    return []


def _merge(parts: list[Readings]) -> pd.DataFrame:
    """Join files before resampling them, so that a step that straddles two is whole."""
    frame = reduce(pd.DataFrame.combine_first, (part.frame for part in parts))
    return resample(frame, INTERVAL).reindex(columns=list(QUANTITIES))


def complete_weather(
    weather: Weather, sun: Sun, start: pd.Timestamp, steps: int, fill_gaps: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The weather of a run with no gap in irradiance or air temperature, and what was filled."""
    known, window = weather.frame, Window(start, steps)
    if known["ghi_w_m2"].isna().all():
        raise InputError(
            f"the weather from {weather.source} has no irradiance; "
            "add a DWD 10-minute solar file (10minutenwerte_SOLAR_...) with --weather"
        )
    window.require_within(known.index, "weather files")
    frame = known.reindex(window.wide)
    path = sun.path(frame.index[0], len(frame))

    def review(column: str, daylight_only: bool = False) -> list[str]:
        matters = path.daylight if daylight_only else None
        return window.review_gaps(known[column], QUANTITIES[column].label, fill_gaps, matters)

    remarks = review("ghi_w_m2", daylight_only=True)
    remarks += _review_site(frame["ghi_w_m2"].to_numpy(), path, sun.site)
    if known["air_temp_c"].isna().all():
        remarks.append("air temperature: not in the files, so a typical one for the site is used")
    else:
        remarks += review("air_temp_c")
    frame["ghi_w_m2"] = _along_clear_sky(frame["ghi_w_m2"].to_numpy(), path)
    typical_c = typical_air_temp_c(sun.site, frame.index[0], len(frame))
    frame["air_temp_c"] = bridge_along(frame["air_temp_c"].to_numpy(), typical_c)
    return frame.iloc[window.run], remarks


def _review_site(ghi_w_m2: Floats, path: SunPath, site: Site) -> list[str]:
    """Light at night shows that the site or the file's clock is wrong."""
    total, at_night = np.nansum(ghi_w_m2), np.nansum(ghi_w_m2[~path.daylight])
    if at_night <= _MAX_NIGHT_SHARE * total:
        return []
    return [
        f"{at_night / total:.0%} of the irradiance arrives while the sun is down at "
        f"{site.latitude:g},{site.longitude:g}; check --location"
    ]


def _along_clear_sky(ghi_w_m2: Floats, path: SunPath) -> Floats:
    usual = path.mean_clear_sky_index(ghi_w_m2)
    index = bridge(
        path.clear_sky_index(ghi_w_m2), TYPICAL_CLEAR_SKY_INDEX if usual is None else usual
    )
    return np.where(np.isnan(ghi_w_m2), index * path.clear_ghi_w_m2, ghi_w_m2)

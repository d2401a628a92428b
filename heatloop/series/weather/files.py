"""Weather from files: reading and merging them, and filling their gaps for a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.hints import NO_HINTS, Hints
from heatloop.plant.site import Site
from heatloop.series.gaps import Window, bridge, bridge_along
from heatloop.series.readings import QUANTITIES, Finding, Readings, StationPosition
from heatloop.series.recognise import findings, of_type, require_only
from heatloop.series.weather import merge
from heatloop.series.weather.climate import TYPICAL_CLEAR_SKY_INDEX, typical_air_temp_c
from heatloop.series.weather.daylight import review_daylight
from heatloop.series.weather.sun import Sun, SunPath
from heatloop.series.weather.typical import Period, laid, own_year

Location = tuple[float, float]


@dataclass(frozen=True)
class Weather:
    """The weather of a period, with one row per control step."""

    frame: pd.DataFrame
    """Every column of `QUANTITIES`, on a regular UTC index; NaN where unknown."""
    source: str
    """A short label for reports."""
    synthetic: bool = False
    location: Location | None = None
    """The latitude and longitude in degrees, if the files state them."""
    remarks: tuple[str, ...] = ()
    early: tuple[pd.DataFrame, pd.DataFrame] | None = None
    """The frames of `Resampled.latest` and `Resampled.wait`, which keep forecasts causal.

    They say what was known of each step when it ended, and for how long its mean was not.
    """
    is_coarse: bool = False
    """Whether a file's rows are longer than a step."""
    own_year: int | None = None
    """The default calendar year of a typical year, if the user has not fixed one."""


def read_weather(
    paths: Sequence[Path],
    hints: Hints = NO_HINTS,
    site: Site | None = None,
    location: Location | None = None,
    period: Period | None = None,
) -> Weather:
    """Read and merge weather files, given in any order. Gaps stay as they are.

    The sun's path is computed for `location`, else for the position in the files, else for `site`.
    A typical year is mapped onto the dates of `period`.
    """
    found = findings(paths, hints, ["weather"])
    require_only(found, (Readings, StationPosition), "weather")
    if not of_type(Readings, found):
        raise InputError(
            f"{', '.join(map(str, paths)) or '--weather'}: no measurements; add a file that has "
            "irradiance, such as DWD's 10minutenwerte_SOLAR_..."
        )
    return weather_of(found, hints, site, location, period)


def weather_of(
    found: Sequence[Finding],
    hints: Hints,
    site: Site | None = None,
    location: Location | None = None,
    period: Period | None = None,
) -> Weather:
    """Merge what the readers have found into one `Weather`, as `read_weather` describes."""
    parts = merge.ranked([laid(part, hints.year, period) for part in of_type(Readings, found)])
    remarks = [remark for part in parts for remark in part.remarks] + merge.review_overlaps(parts)

    # The station that measured the irradiance comes first: it is the one to locate.
    by_role = sorted(parts, key=lambda part: "ghi_w_m2" not in part.frame)
    stations = list(dict.fromkeys(part.station for part in by_role))
    if len(stations) > 1:
        remarks.append(f"the weather files are from different places: {', '.join(stations)}")
    positions = {p.station: (p.latitude, p.longitude) for p in of_type(StationPosition, found)}
    stated = next((positions[station] for station in stations if station in positions), None)
    remarks += [
        f"the metadata of {station} is ignored: no measurements are from there"
        for station in positions
        if station not in stations
    ]

    site = moved(site, location or stated)
    sun = Sun(site) if site else None
    frame, latest, wait = merge.merged(parts, sun)
    if sun:
        remarks += review_daylight(frame["ghi_w_m2"], sun)
    if any(merge.is_coarse(part) and "ghi_w_m2" in part.frame for part in parts):
        remarks.append(
            "irradiance is refined to quarter hours along the clear sky"
            if sun
            else "irradiance holds for its whole row; with --location it follows the clear sky"
        )
    return Weather(
        frame,
        source=", ".join(stations),
        location=stated,
        remarks=tuple(dict.fromkeys(remarks)),
        early=(latest, wait),
        is_coarse=any(map(merge.is_coarse, parts)),
        own_year=None if hints.year else own_year(parts),
    )


def moved(site: Site | None, location: Location | None) -> Site | None:
    """Return the site with its latitude and longitude replaced by `location`, if one is given."""
    if not location:
        return site
    there = Site(latitude=location[0], longitude=location[1])
    return site.model_copy(update=there.model_dump(exclude_unset=True)) if site else there


def complete_weather(
    weather: Weather, sun: Sun, start: pd.Timestamp, steps: int, fill_gaps: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Return a run's weather with gaps in GHI and air temperature filled, and remarks on them."""
    known, window = weather.frame, Window(start, steps)
    if known["ghi_w_m2"].isna().all():
        raise InputError(
            f"the weather ({weather.source}) has no irradiance; "
            "add a file that has it with --weather, or name its column with --column ghi=NAME"
        )
    if weather.is_coarse:
        known = window.with_last_hour(known)
    window.require_within(known.index, "weather files")
    frame = known.reindex(window.wide)
    path = sun.path(frame.index[0], len(frame))

    def review(column: str, daylight_only: bool = False) -> list[str]:
        matters = path.daylight if daylight_only else None
        return window.review_gaps(known[column], QUANTITIES[column].label, fill_gaps, matters)

    remarks = review("ghi_w_m2", daylight_only=True)
    if known["air_temp_c"].isna().all():
        remarks.append("air temperature: not in the files, so a typical one for the site is used")
    else:
        remarks += review("air_temp_c")
    frame["ghi_w_m2"] = _along_clear_sky(frame["ghi_w_m2"].to_numpy(), path)
    typical_c = typical_air_temp_c(sun.site, frame.index[0], len(frame))
    frame["air_temp_c"] = bridge_along(frame["air_temp_c"].to_numpy(), typical_c)
    return frame.iloc[window.run], remarks


def _along_clear_sky(ghi_w_m2: Floats, path: SunPath) -> Floats:
    """Fill gaps in GHI by interpolating the clear-sky index."""
    usual = path.mean_clear_sky_index(ghi_w_m2)
    index = bridge(
        path.clear_sky_index(ghi_w_m2), TYPICAL_CLEAR_SKY_INDEX if usual is None else usual
    )
    return np.where(np.isnan(ghi_w_m2), index * path.clear_ghi_w_m2, ghi_w_m2)

"""Download of a bidding zone's day-ahead prices from the SMARD API, a week per request."""

import json
import os
from pathlib import Path

import pandas as pd

from heatloop.core.errors import InputError, RunError
from heatloop.core.io.files import write_whole
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import json_in
from heatloop.core.timebase import STEP
from heatloop.series.fetch import http
from heatloop.series.fetch.cache import DownloadSource
from heatloop.series.formats.smard import read_reply
from heatloop.series.market import MARKET_CLOCK, Zone, smard_zone
from heatloop.series.prices import prices_of, read_prices
from heatloop.series.readings import Quotes
from heatloop.series.recognise import of_type

SERVER = "https://www.smard.de/app/chart_data"

_FILE = "prices.csv"
_WEEK = pd.Timedelta(days=7)
_RECENT_WEEKS = 4


def fetch_prices(
    zone: str | None, since: int, cache: Path | None = None, progress: http.Progress | None = None
) -> Path:
    """Download a zone's prices from the year `since` on, and return its cache folder."""
    source = DownloadSource(service="smard", key=smard_zone(zone).code, since=since)
    folder = source.claim(cache)
    update(folder, source, progress)
    return folder


def update(folder: Path, source: DownloadSource, progress: http.Progress | None = None) -> None:
    """Download the weeks that the folder lacks. Those received are kept even if a later one
    fails.
    """
    zone, path = smard_zone(source.key), folder / _FILE
    base = f"{os.environ.get('HEATLOOP_SMARD_URL', SERVER).rstrip('/')}/{zone.smard_id}/DE"
    before = known = _kept(path, zone)
    first = pd.Timestamp(source.since, 1, 1, tz="UTC")
    weeks = [week for week in _weeks(base) if week + _WEEK > first]
    recent = weeks[-_RECENT_WEEKS:]
    wanted = [week for week in weeks if _is_open(week, known, week in recent)]
    try:
        for done, week in enumerate(wanted):
            if progress:
                progress(f"prices for {zone.code}", done, len(wanted))
            name = f"{zone.smard_id}_DE_quarterhour_{week.timestamp() * 1000:.0f}.json"
            if (prices := _week(f"{base}/{name}", zone)) is not None:
                known = prices.combine_first(known) if len(known) else prices
    finally:
        if not known.equals(before):
            table = known.rename(f"{zone.english} [€/MWh]").rename_axis("Start date")
            write_whole(path, table.to_csv(date_format="%Y-%m-%dT%H:%MZ"))
    if known.empty:
        raise RunError(f"{base}: has no prices for {zone.code} since {source.since}")


def _is_open(week: pd.Timestamp, known: pd.Series, is_recent: bool) -> bool:
    """Return whether SMARD may have more prices for this week than are known.

    A week that lacks its end was fetched while half published, however long ago. A gap inside an
    old week is SMARD's own.
    """
    end = (week.tz_convert(MARKET_CLOCK) + pd.DateOffset(weeks=1)).tz_convert("UTC")
    if is_recent:
        return not pd.date_range(week, end - STEP, freq=STEP).isin(known.index).all()
    return week not in known.index or end - STEP not in known.index


def _kept(path: Path, zone: Zone) -> pd.Series:
    """Read the prices already in the cache, or return an empty series."""
    if not path.exists():
        return pd.Series(index=pd.DatetimeIndex([], tz="UTC"), dtype=float)
    return read_prices(path, Hints(zone=zone.code)).spot_eur_mwh.dropna()


def _weeks(base: str) -> list[pd.Timestamp]:
    """Download the start times of the weeks that SMARD offers."""
    url = f"{base}/index_quarterhour.json"
    try:
        starts_ms = json.loads(http.get(url).content)["timestamps"]
        return sorted(pd.Timestamp(int(ms), unit="ms", tz="UTC") for ms in starts_ms)
    except (ValueError, KeyError, TypeError, OverflowError):
        raise RunError(f"{url}: not SMARD's list of weeks") from None


def _week(url: str, zone: Zone) -> pd.Series | None:
    """Download one week's prices in EUR/MWh, or return None if it has none yet."""
    try:
        reply = json_in(url, http.get(url).content.decode(errors="replace")) or {}
        series = reply.get("series")
        if isinstance(series, list) and all(isinstance(p, list) and None in p for p in series):
            return None
        found = read_reply(url, {"series": series}, Hints(zone=zone.code))
    except InputError as error:
        raise RunError(str(error)) from None
    return prices_of(of_type(Quotes, found)).spot_eur_mwh.dropna()

"""The plant's location and time zone, which set the sun's position and the demand schedules."""

from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field

from heatloop.core.io.tomlfile import Table


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone '{name}'; write it like 'Europe/Berlin'") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Site(Table):
    """The `[site]` table of a plant file."""

    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    altitude_m: float = Field(default=0.0, ge=-500, le=6000)
    """Height above sea level."""
    timezone: TimeZone = "UTC"
    """The clock that demand schedules follow, such as `Europe/Berlin`."""

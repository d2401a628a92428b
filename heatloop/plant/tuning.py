"""The tuning parameters of the rule-based control.

`heatloop tune` finds them for a plant, and found the defaults, for the Herzberg plant.
"""

from pydantic import Field

from heatloop.core.io.tomlfile import Table


class Tuning(Table):
    """The `[rules]` table of a plant file. docs/control.md describes the rules themselves."""

    outlet_above_band_k: float = Field(default=0.15, ge=0, le=50)
    """The margin of the generators' outlet setpoint above the lower end of the supply band."""
    charge_share: float = Field(default=0.3, ge=0, le=1)
    """The part of the supply tank that is kept hot at the usual price."""
    charge_per_cheapness: float = Field(default=1.0, ge=0, le=20)
    """The rise of `charge_share` when a kWh is free, and its fall when one costs double."""
    boost_cheapness: float = Field(default=0.5, ge=0, le=10)
    """The share below the usual price from which the outlet setpoint goes to its maximum."""
    charge_time_h: float = Field(default=1.5, ge=0.25, le=24)
    """The time in which a missing charge is made up."""
    preheat_k: float = Field(default=3.0, ge=0, le=100)
    """A store feeds the supply tank once it is this much warmer than that tank's bottom."""
    source_drop_k: float = Field(default=5.0, ge=0.5, le=50)
    """The design cooling of the source water from a tank with waste heat."""
    store_turnover_h: float = Field(default=2.0, ge=0.25, le=100)
    """The time in which the flow from a source tank without waste heat turns that tank over."""
    solar_rise_k: float = Field(default=6.0, ge=1, le=100)
    """The collector's rise in temperature if it had no losses."""
    overflow_c: float = Field(default=75.0, ge=0, le=120)
    """A store whose mean is hotter than this passes heat on."""
    hysteresis_share: float = Field(default=0.2, ge=0, le=1)
    """A generator at its minimum load runs on until the charge is this far above its target."""
    cascade_share: float = Field(default=0.3, ge=0, le=1)
    """The temperature between two stages of a cascade, within the first one's range of outlets."""
    chill_below_k: float = Field(default=0.5, ge=0, le=30)
    """A chiller's water leaves this far below the middle of the supply band."""
    import_limit_kw: float | None = Field(default=None, gt=0, le=1e7)
    """The import above which electric generators are shed, to spare a peak charge."""

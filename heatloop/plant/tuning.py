"""The settings of the rules. `benchmarks/tune_rules.py` found the defaults, for Herzberg."""

from pydantic import Field

from heatloop.core.io.tomlfile import Table


class Tuning(Table):
    outlet_above_band_k: float = Field(default=0.15, ge=0, le=50)
    """The heat pump's outlet, above the lower end of the supply band."""
    charge_share: float = Field(default=0.3, ge=0, le=1)
    """The part of the supply tank that is kept hot at the usual price."""
    charge_per_cheapness: float = Field(default=1.0, ge=0, le=20)
    """Added to that part when a kWh is free; taken from it when one costs double."""
    boost_cheapness: float = Field(default=0.5, ge=0, le=10)
    """When a kWh is this much cheaper than usual, the outlet goes to its maximum."""
    charge_time_h: float = Field(default=1.5, ge=0.25, le=24)
    """The time in which a missing charge is made up."""
    preheat_k: float = Field(default=3.0, ge=0, le=100)
    """A store feeds the supply tank once it is this much warmer than that tank's bottom."""
    source_drop_k: float = Field(default=5.0, ge=0.5, le=50)
    """The design cooling of the source water from a tank with waste heat."""
    store_turnover_h: float = Field(default=2.0, ge=0.25, le=100)
    """Any other source tank is drawn from so as to last this long."""
    solar_rise_k: float = Field(default=6.0, ge=1, le=100)
    """The collector's rise in temperature if it had no losses."""
    overflow_c: float = Field(default=75.0, ge=0, le=120)
    """A store whose mean is hotter than this passes heat on."""

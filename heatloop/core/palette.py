"""The colours of the report and the dashboards. Each quantity keeps its colour throughout."""

import numpy as np

INK, MUTED, FAINT = "#1f2933", "#66727f", "#e6e9ed"
HEAT, SOLAR, WASTE = "#d1495b", "#e8a013", "#8a6fb0"
OWN_DEVICE = "#3aa6c9"
FUEL, HEATER, CHP, COLD = "#8c5a2b", "#e377c2", "#6b8e23", "#3168b8"
BOUGHT, SOLD, BAND = "#2a6fbb", "#2a9d8f", "rgba(42,157,143,0.14)"
SERIES = (BOUGHT, HEAT, SOLD, SOLAR, WASTE, MUTED)
"""The colours for lines that have none of their own, in the order of use."""

_WATER = {
    20.0: (49, 104, 184),
    40.0: (116, 173, 209),
    55.0: (226, 228, 208),
    70.0: (250, 196, 110),
    82.0: (240, 134, 72),
    90.0: (207, 62, 50),
    96.0: (140, 20, 45),
}
"""The colour scale of water: RGB by temperature in °C."""
WATER_RANGE_C = min(_WATER), max(_WATER)


def water_colour(temp_c: float) -> str:
    """Return the hex colour of water at a temperature."""
    channels = (
        np.interp(temp_c, list(_WATER), tone) for tone in zip(*_WATER.values(), strict=True)
    )
    return "#" + "".join(f"{round(channel):02x}" for channel in channels)


def layer_colour(layer: int, layers: int) -> str:
    """Return a tank layer's line colour, from red for the top (0) to blue for the bottom."""
    hue = 220 * layer / max(layers - 1, 1)
    return f"hsl({round(hue)},62%,{44 if layer in (0, layers - 1) else 62}%)"

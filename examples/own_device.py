"""A device of your own: a gas engine that makes electricity along with its heat."""

from pathlib import Path
from typing import Any, Literal

import heatloop


class Engine(heatloop.Boiler):
    type: Literal["engine"]  # type: ignore[assignment]
    power_per_heat: float = 0.6

    def power_kw(self, heat_kw: Any, outlet_c: Any, air_temp_c: Any) -> Any:
        return -self.power_per_heat * heat_kw


plant = Path(__file__).with_name("engine.toml")
result = heatloop.run(heatloop.load_scenario(plant=plant, controller="ipopt", days=0.25))
print(f"It sells {result.summary['grid_export_kwh']:.0f} kWh; see {result.folder}")

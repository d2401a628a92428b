"""What the shadow comparison has added up, and the figures that follow from it."""

from typing import Any

from pydantic import Field

from heatloop.core.io.tomlfile import Table
from heatloop.plant.grid import Grid
from heatloop.runtime.shadow.account import Account

NET = "cost_net_of_storage_eur"


class Totals(Table):
    """The three accounts, which always cover the same steps, and the counts of what was lacking."""

    plant: Account = Account()
    replay: Account = Account()
    controlled: Account = Account()
    measurements: int = 0
    """The number of measurements in the steps that were compared."""
    skipped_steps: int = 0
    missing: dict[str, int] = Field(default_factory=dict)
    """The number of steps in which a needed signal, or a whole tank, had no reading."""
    twin_starts: int = 0

    def figures(self, grid: Grid) -> dict[str, Any]:
        """Return the keys of `shadow_saving` that docs/shadow.md defines, all but the factors."""
        steps = self.plant.steps
        counts = {
            "steps": steps,
            "skipped_steps": self.skipped_steps,
            "missing": dict(self.missing),
            "measurements_per_step": self.measurements / steps if steps else None,
            "twin_starts": self.twin_starts,
        }
        if not steps:
            amounts = "saving_eur", "saving_share", "saving_co2_kg", "saving_against_meters_eur"
            sides = "twin_error_eur", "twin_error_share", "plant", "replay", "controlled"
            return counts | dict.fromkeys((*amounts, *sides)) | {"currency": grid.currency}
        plant, replay, controlled = (
            side.figures(grid) for side in (self.plant, self.replay, self.controlled)
        )
        saving_eur, error_eur = replay[NET] - controlled[NET], replay[NET] - plant[NET]

        def share(amount_eur: float) -> float | None:
            bill_eur = self.plant.bill_eur
            return amount_eur / bill_eur if bill_eur > abs(amount_eur) else None

        return counts | {
            "currency": grid.currency,
            "saving_eur": saving_eur,
            "saving_share": share(saving_eur),
            "saving_co2_kg": replay["co2_kg"] - controlled["co2_kg"],
            "saving_against_meters_eur": plant[NET] - controlled[NET],
            "twin_error_eur": error_eur,
            "twin_error_share": share(error_eur),
            "plant": plant,
            "replay": replay,
            "controlled": controlled,
        }

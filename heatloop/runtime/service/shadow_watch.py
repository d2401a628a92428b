"""The shadow estimate as a part of the service, which goes on if the estimate fails."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from heatloop.core.io import formats
from heatloop.core.messages import Measurement
from heatloop.core.remembering import Remembering
from heatloop.results.run_folder import folder
from heatloop.runtime.scenario.inputs import ControllerInputs
from heatloop.runtime.service.controller_service import Observer
from heatloop.runtime.shadow.saving import ShadowSaving


class ShadowWatch(Observer, Remembering):
    """Feeds a `ShadowSaving` with the plant's measurements, and carries it in the checkpoint."""

    def __init__(self, inputs: ControllerInputs) -> None:
        self.saving, self._has_failed = ShadowSaving(inputs), False

    def on_measurement(self, measurement: Measurement) -> None:
        try:
            self.saving.add(measurement)
        except Exception:  # whatever broke, the decisions are still recorded
            if not self._has_failed:
                logging.getLogger(__name__).exception("the shadow estimate has skipped a step")
            self._has_failed = True
            self.saving.restart()

    def on_jump(self, jump: pd.Timedelta | None) -> None:
        self.saving.restart()

    def write(self, path: Path) -> None:
        """Leave the figures so far in the run folder, for the live view."""
        content = {formats.KEY: formats.RUN_FOLDER, "shadow_saving": self.saving.figures()}
        folder.write_json(path / folder.SHADOW, content)

    def memory(self) -> dict[str, Any]:
        return self.saving.save()

    def recall(self, memory: Mapping[str, Any], is_same_model: bool = True) -> None:
        if is_same_model:
            self.saving.restore(dict(memory))

    def close(self) -> None:
        self.saving.close()

"""`checkpoint.json`, from which a controller resumes with all that it has learnt."""

import hashlib
import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from heatloop.controller.decision import ServedController
from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.files import read_bytes, write_whole
from heatloop.core.remembering import Remembering
from heatloop.plant.likeness import plant_hash
from heatloop.results.run_folder.folder import CHECKPOINT
from heatloop.runtime.scenario.inputs import ControllerInputs

LIMIT_MB = 100
_log = logging.getLogger(__name__)


class Checkpoint:
    """The checkpoint in a run folder, of a controller with these inputs."""

    def __init__(self, folder: Path, inputs: ControllerInputs) -> None:
        self._path, scenario = folder / CHECKPOINT, inputs.scenario
        model = plant_hash(inputs.plant), scenario.horizon, scenario.controller
        self._model = hashlib.sha256("\n".join(model).encode()).hexdigest()
        self._saved: dict[str, Any] = {}
        self.remarks: list[str] = []

    @property
    def last_step(self) -> pd.Timestamp | None:
        """The control step that was decided last, if a checkpoint has been read."""
        last = self._saved.get("memory", {}).get("record", {}).get("last")
        return pd.Timestamp(last) if last else None

    def write(self, parts: Mapping[str, Remembering | ServedController]) -> None:
        """Replace the file atomically, so that a crash or a power cut leaves a whole one."""
        memory = {name: part.memory() for name, part in parts.items()}
        content = {formats.KEY: formats.CHECKPOINT, "model_sha256": self._model, "memory": memory}
        content["sha256"] = _digest(memory)
        write_whole(self._path, json.dumps(content, separators=(",", ":")), is_durable=True)

    def read(self) -> None:
        """Read the file, if there is one. A damaged one is set aside, so that control can start.

        One of a newer format raises `InputError`.
        """
        if not self._path.exists():
            return
        try:
            content = json.loads(read_bytes(self._path, LIMIT_MB))
            objection = formats.objection(content[formats.KEY], formats.CHECKPOINT)
            if not objection and content["sha256"] != _digest(content["memory"]):
                raise ValueError
            is_same_model = objection or content["model_sha256"] == self._model
        except (ValueError, TypeError, KeyError, RecursionError):
            with suppress(OSError):
                self._path.replace(self._path.with_suffix(".damaged"))
            self._remark("the checkpoint is damaged, so the controller starts afresh")
            return
        if objection:
            raise InputError(f"{self._path}: {objection}")
        self._saved = content
        if not is_same_model:
            self._remark(
                "the plant, the horizon or the controller has changed, so only the measured "
                "history and the billing peak are resumed"
            )

    def recall(self, name: str, part: Remembering | ServedController) -> None:
        """Give a part what it had when the checkpoint was written, if it was there."""
        if memory := self._saved.get("memory", {}).get(name):
            try:
                part.recall(memory, self._saved["model_sha256"] == self._model)
            except (ValueError, TypeError, AttributeError) as error:
                why = " ".join(str(error).split())
                self._remark(f"not all of the checkpoint's {name} can be resumed: {why:.200}")

    def _remark(self, text: str) -> None:
        _log.warning("%s: %s", self._path, text)
        self.remarks.append(text)


def _digest(memory: object) -> str:
    return hashlib.sha256(json.dumps(memory).encode()).hexdigest()

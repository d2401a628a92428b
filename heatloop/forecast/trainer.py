"""Periodic retraining of the irradiance model while the control loop runs."""

import logging
import pickle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from heatloop.core.processes import companion
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast import learning
from heatloop.forecast.models.base import IrradianceModel
from heatloop.forecast.models.past import GHI, MEMORY_STEPS, Past
from heatloop.forecast.names import DEFAULT, PUBLISHED

FAILED = "training the forecast failed: keeping the model from before"
GROWTH = 0.1
"""The share by which the history must grow before the model is retrained."""
RETRAIN_DAYS = 1, 30
"""The shortest and the longest interval between two trainings, in days."""

_NICENESS = 19
_log = logging.getLogger(__name__)


class Trainer:
    """The holder of the current irradiance model, which retrains it as the history grows.

    If `aside` is set, only the first training blocks, and later ones run in a background process.
    """

    def __init__(self, name: str, aside: bool) -> None:
        self._name, self._aside = name, aside
        self._model, self._trained_at = learning.untrained(name), 0
        self._period: range | None = None
        """The origins for which the most recently started training needs no repeat."""
        self._job: _Job | None = None
        self.flags: list[str] = []

    def model_at(self, origin: int) -> IrradianceModel:
        """Return the model for an origin, or an untrained one if the model has seen later data."""
        return self._model if self._trained_at <= origin else learning.untrained(self._name)

    def prepare(self, past: Past) -> None:
        """Adopt a finished model and start training if due. A failure only logs and sets a flag."""
        try:
            self._collect()
            self._begin_if_due(past)
        except Exception:  # the plant gets its setpoints, whatever broke
            _log.exception("training the forecast failed")
            self.flags = [FAILED]

    def close(self) -> None:
        if job := self._job:
            self._job = None
            job.close()

    def _begin_if_due(self, past: Past) -> None:
        origin, is_first = int(past.origins[-1]), self._period is None
        if self._name not in (DEFAULT, *PUBLISHED) or self._job or origin in (self._period or ()):
            return
        days = np.isfinite(past.last(GHI, MEMORY_STEPS)).sum() / STEPS_PER_DAY
        self._period = range(
            origin, origin + int(np.clip(GROWTH * days, *RETRAIN_DAYS)) * STEPS_PER_DAY
        )
        if self._aside and not is_first and days >= learning.MIN_DAYS:
            self._job = _Job(self._name, past)
        else:
            self._take(learning.learn(self._name, past), origin)

    def _collect(self) -> None:
        if self._job and self._job.is_done:
            try:
                self._take(self._job.model(), self._job.origin)
            finally:
                self.close()

    def _take(self, model: IrradianceModel, origin: int) -> None:
        self._model, self._trained_at, self.flags = model, origin, []


class _Job:
    """One training in a companion process, with its input and result in a temporary file."""

    def __init__(self, name: str, past: Past) -> None:
        self.origin, self._folder = int(past.origins[-1]), TemporaryDirectory(prefix="heatloop-")
        self._path = Path(self._folder.name, "model")
        self._path.write_bytes(pickle.dumps((name, past)))
        self._process = companion.start(learning.__name__, self._path, niceness=_NICENESS)

    @property
    def is_done(self) -> bool:
        return self._process.is_dead

    def model(self) -> IrradianceModel:
        if self._process.returncode:
            raise RuntimeError(f"its process ended with status {self._process.returncode}")
        model: IrradianceModel = pickle.loads(self._path.read_bytes())
        return model

    def close(self) -> None:
        self._process.close()
        self._folder.cleanup()

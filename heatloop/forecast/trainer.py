"""Keeping a model trained while the loop runs."""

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
"""A model is trained again once the history has grown by this share, within `RETRAIN_DAYS`."""
RETRAIN_DAYS = 1, 30

_NICENESS = 19
_log = logging.getLogger(__name__)


class Trainer:
    """If `aside`, only the first training is waited for, and later ones get a process."""

    def __init__(self, name: str, aside: bool) -> None:
        self._name, self._aside = name, aside
        self._model, self._trained_at = learning.untrained(name), 0
        self._period: range | None = None
        """The origins for which the training that was last begun is good enough."""
        self._job: _Job | None = None
        self.flags: list[str] = []

    def model_at(self, origin: int) -> IrradianceModel:
        """A model from a later time has seen the future."""
        return self._model if self._trained_at <= origin else learning.untrained(self._name)

    def prepare(self, past: Past) -> None:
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

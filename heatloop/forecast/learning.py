"""Training of an irradiance model by name, in this process or as a companion process's `main`."""

import pickle
import sys
from pathlib import Path
from threading import Event, Thread

from threadpoolctl import threadpool_limits

from heatloop.core.io.files import write_whole
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models import direct, recursive
from heatloop.forecast.models.base import IrradianceModel
from heatloop.forecast.models.past import Past
from heatloop.forecast.models.persistence import Persistence
from heatloop.forecast.names import DEFAULT, PUBLISHED

MIN_DAYS = recursive.MIN_STEPS / STEPS_PER_DAY
"""The days of history below which no model is trained, so that `learn` returns at once."""


def untrained(name: str) -> IrradianceModel:
    """Return the model that stands in for `name` until it has been trained."""
    if name == DEFAULT:
        return direct.Direct()
    return recursive.STAND_IN if name in PUBLISHED else Persistence()


def learn(name: str, past: Past) -> IrradianceModel:
    """Train the named model on all that is known at `past.now`. Training is deterministic."""
    if name not in (DEFAULT, *PUBLISHED):
        return untrained(name)
    import sklearn.ensemble  # noqa: F401  (threads can only be limited in what is loaded)

    if name == "cnn-lstm":
        import torch  # noqa: F401

    with threadpool_limits(1):
        if name == "arima":
            from heatloop.forecast.models import arima

            return arima.learn(past)
        return direct.learn(past) if name == DEFAULT else recursive.learn(name, past)


def main(ended: Event) -> None:
    """Train in a companion process, using the file named on the command line for input and output.

    The file holds a pickled name and `Past`, and is replaced by the pickled model. If training
    fails, the file is gone.
    """

    def work() -> None:
        try:
            job = pickle.loads(path.read_bytes())
            path.unlink()
            write_whole(path, pickle.dumps(learn(*job)))
        finally:
            ended.set()

    path = Path(sys.argv[1])
    Thread(target=work, daemon=True).start()
    ended.wait()

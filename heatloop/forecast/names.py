"""The names of the forecast models, apart from their code so that the command line starts fast."""

from heatloop.core.errors import InputError, suggest
from heatloop.core.extras import lack_of_extra

DEFAULT, PERSISTENCE, PERFECT = "direct", "persistence", "perfect"
PUBLISHED = ("mlr", "mpr", "knn", "svr", "hgbr", "arima", "cnn-lstm")
MODELS = (DEFAULT, PERSISTENCE, *PUBLISHED, PERFECT)
KNOWN, LEARNT, UNSCHEDULED = "known", "learnt", "unscheduled"
"""Which demands and loads are learnt from their history: none, all, or those with no schedule."""

_EXTRAS = {"arima": "arima", "cnn-lstm": "deep"}


def lack_of(model: str) -> str | None:
    """Return why a model cannot run here (an unknown name or a missing extra), or None."""
    if model not in MODELS:
        return f"unknown forecast '{model}'; {suggest(model, MODELS)}"
    return lack_of_extra(_EXTRAS[model], f"the forecast {model}") if model in _EXTRAS else None


def require_model(model: str) -> None:
    """Raise `InputError` if the model is unknown or its optional library is missing."""
    if lack := lack_of(model):
        raise InputError(lack)

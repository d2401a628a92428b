"""The names of the forecast models, apart from their code so that the command line starts fast."""

from importlib.util import find_spec

from heatloop.errors import InputError, suggest

DEFAULT, PERSISTENCE, PERFECT = "direct", "persistence", "perfect"
PUBLISHED = ("mlr", "mpr", "knn", "svr", "hgbr", "arima", "cnn-lstm")
MODELS = (DEFAULT, PERSISTENCE, *PUBLISHED, PERFECT)

_EXTRAS = {"arima": ("statsmodels", "arima"), "cnn-lstm": ("torch", "deep")}
"""The library that a model needs, and the extra that brings it."""


def lack_of(model: str) -> str | None:
    """What keeps a model from running here."""
    if model not in MODELS:
        return f"unknown forecast '{model}'; {suggest(model, MODELS)}"
    library, extra = _EXTRAS.get(model, ("", ""))
    if library and not find_spec(library):
        return f"the forecast {model} needs {library}: pip install 'heatloop[{extra}]'"
    return None


def require_model(model: str) -> None:
    if lack := lack_of(model):
        raise InputError(lack)

"""The names of the forecast models, apart from their code so that the command line starts fast."""

MODELS = ("mlr", "persistence", "perfect")

"""The regressors behind the recursive models, and the search for their hyperparameters.

The paper does not print its hyperparameter grids, so these are our own.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models.selection import blocked_splits

LINEAR = ("mlr", "mpr")
FOLDS, MARGIN_STEPS = 3, STEPS_PER_DAY


class Recipe(NamedTuple):
    """A regressor, its hyperparameter grid, whether its inputs are scaled, and its row limit."""

    regressor: Any
    grid: dict[str, list[Any]]
    is_scaled: bool = True
    max_rows: int = 100_000


def fitted(name: str, features: Floats, target: Floats, steps: Ints) -> Any:
    """Fit the named regressor with the scaler and hyperparameters of least cross-validated MAE.

    `steps` gives the time of each row, by which the folds are split.
    """
    if name in LINEAR:
        return LinearRegression().fit(features, target)
    recipe = _recipe(name)
    rows = np.unique(np.linspace(0, len(target) - 1, recipe.max_rows).astype(int))
    features, target, steps = features[rows], target[rows], steps[rows]
    grid = {f"model__{key}": values for key, values in recipe.grid.items()}
    if recipe.is_scaled:  # their Eqs. 28 and 29
        grid["scale"] = [StandardScaler(), MinMaxScaler()]
    pipeline = Pipeline([("scale", "passthrough"), ("model", recipe.regressor)])
    settings = ParameterGrid(grid)[0]
    if splits := list(blocked_splits(steps, FOLDS, MARGIN_STEPS)):
        search = GridSearchCV(
            pipeline, grid, scoring="neg_mean_absolute_error", cv=splits, refit=False
        )
        settings = search.fit(features, target).best_params_
    return clone(pipeline.set_params(**settings)).fit(features, target)


def _recipe(name: str) -> Recipe:
    if name == "knn":
        return Recipe(KNeighborsRegressor(), {"n_neighbors": [5, 15, 40]})
    if name == "hgbr":
        trees = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
        return Recipe(trees, {"max_leaf_nodes": [8, 31], "learning_rate": [0.05, 0.1]}, False)
    if name == "svr":  # its time grows with the square of the rows
        return Recipe(_standardised(SVR()), {"regressor__C": [0.3, 1, 3]}, max_rows=12_000)
    from heatloop.forecast.models.network import CnnLstm

    return Recipe(_standardised(CnnLstm()), {"regressor__units": [16, 32]}, max_rows=30_000)


def _standardised(regressor: Any) -> Any:
    """Wrap a regressor so that it is trained on a standardised target."""
    return TransformedTargetRegressor(regressor, transformer=StandardScaler())

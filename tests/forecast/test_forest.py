"""Walking all trees at once gives scikit-learn's predictions, or is not done."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from heatloop.forecast.models.forest import Forest


@pytest.fixture
def fitted():
    rng = np.random.default_rng(0)
    features = rng.integers(20, size=(2000, 5)).astype(float)
    target = np.sin(features[:, 0]) * features[:, 1] + features[:, 2]
    features[rng.random(features.shape) < 0.2] = np.nan
    trees = HistGradientBoostingRegressor(max_iter=20).fit(features[:1800], target[:1800])
    return trees, features[:50], features[1800:]


def test_few_rows_are_predicted_exactly_without_the_library(fitted, monkeypatch):
    trees, sample, unseen = fitted
    forest, expected = Forest(trees, sample), trees.predict(unseen)
    monkeypatch.setattr(trees, "predict", None)
    assert forest.predict(unseen).tolist() == expected.tolist()
    assert forest.predict(unseen[:1]).tolist() == expected[:1].tolist()


def test_trees_of_an_unknown_layout_are_left_to_the_library(fitted):
    trees, sample, unseen = fitted
    forest = Forest(SimpleNamespace(predict=trees.predict), sample)
    assert forest.predict(unseen).tolist() == trees.predict(unseen).tolist()

import numpy as np
from statsmodels.api import OLS, add_constant

from heatloop.forecast.models.selection import blocked_splits, significant


def test_features_are_dropped_as_the_p_values_and_aic_of_statsmodels_say():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        features = rng.normal(size=(300, 7)) * rng.uniform(1, 100, 7)
        target = features / features.std(axis=0) @ [1, 0, 0.15, 0, 0.1, 0, 0] + rng.normal(size=300)
        kept, tried = list(range(7)), []
        while True:
            fit = OLS(target, add_constant(features[:, kept])).fit()
            tried.append((fit.aic, kept.copy()))
            if fit.pvalues[1:].max() < 0.05:
                break
            del kept[fit.pvalues[1:].argmax()]
        assert significant(features, target) == min(tried)[1]


def test_blocks_train_before_they_test_and_keep_their_margins():
    steps = np.flatnonzero(np.arange(6000) % 96 < 50)
    parts = [steps[rows] for split in blocked_splits(steps, 3, 96) for rows in split]
    assert len(parts) == 6
    assert all(parts[i + 1][0] - parts[i][-1] > 96 for i in range(5))

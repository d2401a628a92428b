"""Feature selection and time-series cross-validation, after Kyriakidis et al. (2025), section 4."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import stats

from heatloop.core.numerics.arrays import Floats, Ints

SIGNIFICANCE = 0.05


def significant(features: Floats, target: Floats) -> list[int]:
    """Select columns of `features` by backward elimination, and return their indices.

    The column with the highest p-value in a linear regression is dropped until all are significant.
    Of the sets visited, the one with the least AIC (the paper's Eq. 25) is taken.
    """
    spread = features.std(axis=0)
    kept = [int(column) for column in np.flatnonzero(spread > 1e-9)]
    scaled = (features - features.mean(axis=0)) / np.maximum(spread, 1e-9)
    centred, count = target - target.mean(), len(target)
    gram, moments = scaled.T @ scaled, scaled.T @ centred
    tried = [(np.inf, [0])]
    while kept:
        inverse = np.linalg.pinv(gram[np.ix_(kept, kept)], hermitian=True)
        weights = inverse @ moments[kept]
        squares = max(centred @ centred - weights @ moments[kept], 1e-9)
        tried.append((2 * len(kept) + count * np.log(squares / count), list(kept)))
        freedom = count - len(kept) - 1
        errors = np.sqrt(np.diag(inverse) * squares / freedom)
        p_values = 2 * stats.t.sf(np.abs(weights) / errors, freedom)
        if p_values.max() < SIGNIFICANCE:
            break
        del kept[p_values.argmax()]
    return min(tried)[1]


def blocked_splits(steps: Ints, folds: int, margin: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield the training and test rows of a blocked cross-validation, for rows at these `steps`.

    Each fold is a separate block of time that trains on its first four fifths. A gap of `margin`
    steps lies between training and test, and between one fold and the next.
    """
    for block, following in pairwise([*np.array_split(np.arange(len(steps)), folds), None]):
        assert block is not None
        if following is not None:
            block = block[steps[block] < steps[following[0]] - margin]
        train = block[: len(block) * 4 // 5]
        test = block[steps[block] > steps[train[-1]] + margin] if len(train) else train
        if len(test):
            yield train, test

"""One random stream for each purpose, so that changing the controller leaves the noise alone."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The uses of random numbers, each of which has an independent stream."""

    SENSORS = 1
    SEARCH = 2


def generator(seed: int, purpose: Purpose) -> np.random.Generator:
    return np.random.default_rng([seed, purpose])

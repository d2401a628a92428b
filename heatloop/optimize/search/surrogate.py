"""The Gaussian process that ranks candidate starts for IPOPT by expected improvement."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_array
from scipy.special import ndtr

CELLS, WORST_SPREADS = (3, 8, 21), 5.0


class AdditiveSurrogate:
    """An additive Gaussian process, with each coordinate binned into cells of several widths.

    The covariance of two points counts the cells that they share. It thus learns which value of a
    coordinate is good whatever the others are, which a smooth process in many dimensions cannot
    learn from few points.
    """

    def __init__(self, z: np.ndarray, values: np.ndarray, noise: float) -> None:
        """Fit the process. `z[0]` must be the best point, which candidates should resemble."""
        self._centre = z[0]
        self._known = self._changes(z)
        gram = (self._known @ self._known.T).toarray()
        self._variance = max(float(np.median(gram.diagonal())), 1.0)
        spread = np.median(values - values[0]) or np.ptp(values) or 1.0
        scaled = np.minimum((values - values[0]) / spread, WORST_SPREADS)
        # A change is expected to do harm in proportion to its size, until the data says otherwise.
        self._harm = max(
            float(scaled @ gram.diagonal() / max(gram.diagonal() @ gram.diagonal(), 1)), 0
        )
        self._factor = cholesky(gram / self._variance + noise * np.eye(len(z)), lower=True)
        self._whitened = solve_triangular(
            self._factor, scaled - self._harm * gram.diagonal(), lower=True
        )

    def expected_improvement(self, z: np.ndarray, exploration: float) -> np.ndarray:
        """Return each point's expected improvement on the best value, by a margin ξ."""
        changes = self._changes(z)
        sizes = np.diff(changes.indptr)
        shared = (self._known @ changes.T).toarray() / self._variance
        along = solve_triangular(self._factor, shared, lower=True, check_finite=False)
        variance = np.maximum(sizes / self._variance - (along**2).sum(axis=0), 0)
        mean = self._harm * sizes + self._whitened @ along
        return expected_improvement(-mean - exploration, np.sqrt(variance))

    def _changes(self, z: np.ndarray) -> csr_array:
        """Encode each point relative to the best: +1 for a cell entered, -1 for a cell left."""
        rows, columns = np.nonzero(z != self._centre)
        parts, first = [], 0
        for count in CELLS:
            new, old = (
                np.minimum(at * count, count - 1).astype(int)
                for at in (z[rows, columns], self._centre[columns])
            )
            moved = new != old
            for cell, sign in ((new, 1.0), (old, -1.0)):
                places = first + columns[moved] * count + cell[moved]
                parts.append((np.full(len(places), sign), rows[moved], places))
            first += count * z.shape[1]
        signs, rows, places = map(np.concatenate, zip(*parts, strict=True))
        return csr_array((signs, (rows, places)), (len(z), first))


def expected_improvement(gain: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Return E[max(X, 0)] for a normal X with mean `gain` and standard deviation `deviation`."""
    score = gain / np.maximum(deviation, 1e-12)
    density = np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)
    return np.asarray(gain * ndtr(score) + deviation * density)
